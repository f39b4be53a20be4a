"""The us_image node: publishes images and their geometry from an imager plugin."""

from dataclasses import replace

from ..core.images import Image, to_grey
from ..formats import messages, topics
from .process import run_node
from .source import SourceNode


class ImageNode(SourceNode):
    section = "us_image"

    def __init__(self) -> None:
        super().__init__()
        self._count = self._last_ns = 0
        self.advertise(topics.IMAGE, topics.IMAGE_INFO, topics.END)
        self.pump(self.plugin("imager").images(self.settings, self), self._publish)

    def _publish(self, image: Image | str) -> None:
        if isinstance(image, str):
            self.health.drop(image)
            return
        stamp_ns = self.acquired_ns(image.info.stamp_ns)
        info = replace(self.settings.described(image.info), stamp_ns=stamp_ns, sequence=self._count)
        self._count, self._last_ns = self._count + 1, info.stamp_ns
        self.send(topics.IMAGE_INFO, messages.encode_image_info(info))
        if self.has_listeners(topics.IMAGE):
            pixels = self.settings.converted(image.info, to_grey(image.pixels))
            self.send(topics.IMAGE, messages.encode_image(Image(info, pixels)))

    def source_ended(self) -> None:
        self.send(topics.END, messages.encode_header(self._last_ns))


def main() -> None:
    run_node(ImageNode)


if __name__ == "__main__":
    main()
