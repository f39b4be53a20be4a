from ultrasound_nodes.msg import Progress
from ultrasound_nodes.nodes.backlog import Backlog


def test_a_slow_reader_is_waited_for_but_not_one_that_was_started_again():
    def is_waited_for(taken):
        backlog.note(Progress(node="compounding", topics=["us/image_raw"], counts=[taken]))
        return backlog.is_over("compounding", "us/image_raw", sent=1000, most=250)

    backlog = Backlog()
    assert [is_waited_for(taken) for taken in (700, 900, 3)] == [True, False, False]
