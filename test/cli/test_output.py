import pytest

from ultrasound_nodes.cli.output import progress_bar, remark


@pytest.mark.parametrize("draw", [lambda bar: bar.reset(8), lambda bar: remark("A note.")])
def test_a_bar_that_was_drawn_early_ends_its_line(capsys, draw):
    with progress_bar("Copying", None, delay_s=60) as bar:
        draw(bar)
    assert capsys.readouterr().err.endswith("]\n")


def test_short_work_shows_no_bar(capsys):
    with progress_bar("Copying", 8, delay_s=60) as bar:
        bar.update(8)
    assert capsys.readouterr().err == ""
