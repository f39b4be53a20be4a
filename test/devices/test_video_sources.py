import contextlib
import socket
import threading

import cv2
import numpy as np
import pytest
from support.screens import Unpaced, linear_region, screen, write_video

from ultrasound_nodes.core.errors import UltrasoundError
from ultrasound_nodes.core.images import Image
from ultrasound_nodes.devices.reconnect import Trouble
from ultrasound_nodes.devices.settings import ImagerSettings
from ultrasound_nodes.devices.video.capture import buffer_age_ns
from ultrasound_nodes.devices.video.opencv import OpenCvImager

REGION = linear_region(0.2)
FRAMES = [screen(REGION, seed) for seed in range(3)]


def opened(**settings):
    return OpenCvImager(**settings).images(ImagerSettings(), Unpaced())


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return str(write_video(tmp_path_factory.mktemp("video") / "écran 1.avi", FRAMES))


def test_a_file_gives_rgb_at_its_own_times_and_ends(video):
    images = list(opened(file=video))
    assert [image.info.stamp_ns for image in images] == [0, 50_000_000, 100_000_000]
    np.testing.assert_array_equal([image.pixels for image in images], FRAMES)


@pytest.mark.parametrize(
    ("orientation", "axes"), [("mf", ()), ("uf", (1,)), ("mn", (0,)), ("un", (0, 1))]
)
def test_a_crop_moves_no_pixel(video, orientation, axes):
    image = next(opened(file=video, crop=(70, 20, 200, 210), orientation=orientation))
    x, y = image.info.offset_px
    np.testing.assert_array_equal(image.pixels, np.flip(FRAMES[0], axes)[y : y + 210, x : x + 200])


def test_the_region_is_in_uncropped_pixels(video):
    assert (
        next(opened(file=video, crop=(70, 20, 200, 210), detect_region=True)).info.region == REGION
    )


def test_bad_settings_are_refused(video):
    for settings, message in [
        ({}, "exactly one"),
        ({"file": video, "device": "0"}, "exactly one"),
        ({"url": video}, "set opencv.file"),
        ({"device": "0", "format": "MJPEG"}, "four letters"),
        ({"file": video, "crop": (300, 0, 50, 50)}, "inside the image of 320 x 240"),
        ({"file": video, "crop": (0, 0, 60, 240), "detect_region": True}, "clear rectangle or fan"),
    ]:
        with pytest.raises(UltrasoundError, match=message):
            list(opened(**settings))


def test_a_grabber_is_waited_for(tmp_path):
    source = opened(device=str(tmp_path / "grabber"))
    assert "No such file" in next(source).text
    (tmp_path / "grabber").touch()
    assert "not a video capture device" in next(source).text


def test_a_buffers_age_counts_only_on_the_monotonic_clock():
    assert [buffer_age_ns(ms, 500.0) for ms in (499_960, 0, 1.7e12)] == [40_000_000, 0, 0]


class Camera:
    """Motion JPEG over HTTP on loopback. It sends `colour`; with None it stalls."""

    def __init__(self):
        self.colour, self.hang_up, self._stop = (200, 0, 0), threading.Event(), threading.Event()
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(0.05)
        self.port = self._server.getsockname()[1]
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def _serve(self):
        while not self._stop.is_set():
            with contextlib.suppress(OSError), self._server.accept()[0] as client:
                client.recv(4096)
                kind = b"Content-Type: multipart/x-mixed-replace; boundary=next"
                client.sendall(b"HTTP/1.0 200 OK\r\n%b\r\n\r\n" % kind)
                while not self._stop.wait(0.01) and not self.hang_up.is_set():
                    if colour := self.colour:
                        jpeg = cv2.imencode(".jpg", np.full((48, 64, 3), colour[::-1], np.uint8))[1]
                        head = b"Content-Type: image/jpeg\r\nContent-Length: %d" % len(jpeg)
                        client.sendall(b"--next\r\n%b\r\n\r\n%b\r\n" % (head, jpeg.tobytes()))

    def close(self):
        self._stop.set()
        self._thread.join()
        self._server.close()


def test_a_stream_comes_back_after_a_hang_up_and_a_stall():
    def until(kind):
        return next(item for item in source if isinstance(item, kind))

    with contextlib.closing(Camera()) as camera:
        source = opened(url=f"http://lab:hush@127.0.0.1:{camera.port}/live?key=hush", timeout_s=1.5)
        assert until(str) == "stale"
        before_ns, image = Unpaced.now_ns(), until(Image)
        assert before_ns <= image.info.stamp_ns <= Unpaced.now_ns()
        assert image.pixels[9, 9].tolist() == pytest.approx([200, 0, 0], abs=4)
        camera.hang_up.set()
        text = until(Trouble).text
        assert f"127.0.0.1:{camera.port}" in text and "hush" not in text
        camera.colour = (0, 0, 200)
        camera.hang_up.clear()
        assert until(Image).pixels[9, 9].argmax() == 2
        camera.colour = None
        until(Trouble)
        camera.colour = (0, 200, 0)
        assert until(Image).pixels[9, 9].argmax() == 1
