"""Work out which image and mask the user means, from the layers that they add and select."""

from typing import Any

from napari.layers import Image, Labels, Layer, Shapes

from .job import NAMED_MASKS, NOT_FINITE
from .layers import shape_of
from .masks import looks_like_mask
from .results import Results

NO_GUIDE = "none"


class Choices:
    """The `image` to fill, its `mask` and any `guide`. Each mask remembers its last image."""

    def __init__(self, layers: Any, results: Results) -> None:
        self._layers, self._results = layers, results
        self._images: dict[Layer, Layer] = {}  # by mask, the latest last
        self.image: Layer | None = None
        self.mask: Layer | str = NOT_FINITE
        self.guide: Layer | str = NO_GUIDE
        for layer in layers:
            self.notice_new(layer)
        self.notice_selected(layers.selection.active)

    def list_images(self) -> list[Layer]:
        """The layers that can be filled."""
        error_maps = self._results.error_maps.values()
        return [x for x in self._layers if isinstance(x, Image | Labels) and x not in error_maps]

    def list_masks(self) -> list[Layer | str]:
        """The layers that can be a mask, and the masks that need none."""
        layers = [x for x in self._layers if isinstance(x, Image | Labels | Shapes)]
        return [x for x in layers if self._results.source_of(x) is None] + list(NAMED_MASKS)

    def list_guides(self) -> list[Layer | str]:
        """The layers that can be a guide, or none."""
        return [NO_GUIDE, *(x for x in self.list_masks() if isinstance(x, Layer))]

    def choose_guide(self, guide: Layer | str) -> None:
        """The layer gives up the part that it was taken to have."""
        self.guide = guide
        if isinstance(guide, Layer):
            self._release(guide)

    def choose_image(self, image: Layer) -> None:
        """The mask becomes the image's own, unless it has none and this one lies on top of it."""
        if image is self.image:
            return
        if image is self.guide:
            self.guide = NO_GUIDE
        self.image = image
        self._images.pop(image, None)
        if own := [mask for mask, its in self._images.items() if its is image]:
            self._pair(own[-1])
        elif isinstance(self.mask, Layer):
            is_on_top = self._place(self.mask) > self._place(image)
            if is_on_top and _fits(self.mask, image):
                self._pair(self.mask)
            else:
                self.mask = NOT_FINITE

    def choose_mask(self, mask: Layer | str) -> None:
        """The image stays, unless it is this `mask`."""
        if isinstance(mask, str):
            self.mask = mask
            return
        if mask is self.guide:
            self.guide = NO_GUIDE
        if mask is self.image:
            self.image = self._find_image(mask)
        self._pair(mask)

    def notice_new(self, layer: Layer) -> None:
        """A layer for drawing is meant as a mask, and so is a picture that looks like one."""
        if isinstance(layer, Image):
            if self.image is not None and looks_like_mask(layer, self.image):
                self._pair(layer)
            else:
                self.choose_image(layer)
        elif isinstance(layer, Labels) and self.image is None:
            self.choose_image(layer)
        elif isinstance(layer, Labels | Shapes):
            image = self.image
            if image is None or not (self._is_shown(image) and _fits(layer, image)):
                self.image = self._find_image(layer)
            self._pair(layer)

    def notice_selected(self, layer: Layer | None) -> None:
        """Selecting a fill is selecting its source."""
        if layer is None or layer is self.image or layer is self.guide:
            return
        source = self._results.source_of(layer)
        is_picture = isinstance(layer, Image) and layer not in self._images
        has_mask = layer in self._images.values()
        if source is not None:
            self.choose_image(source)
        elif is_picture or has_mask:
            self.choose_image(layer)
        elif isinstance(layer, Image | Labels | Shapes):
            image = self._images.get(layer)
            is_valid = image is not None and self._is_shown(image)
            self.image = image if is_valid else self._find_image(layer)
            self._pair(layer)

    def notice_moved(self, layer: Layer) -> None:
        """Paint that is dragged onto another image is meant for that one."""
        if layer is self.mask and not isinstance(layer, Image):
            self.image = self._find_image(layer)
            self._pair(layer)

    def notice_removed(self, layer: Layer) -> None:
        """Forget the `layer`."""
        if layer is self.guide:
            self.guide = NO_GUIDE
        self._release(layer)

    def _release(self, layer: Layer) -> None:
        """The `layer` is neither an image nor a mask any more."""
        self._images = {m: x for m, x in self._images.items() if layer not in (m, x)}
        if layer is self.mask:
            own = [mask for mask, its in self._images.items() if its is self.image]
            self.mask = own[-1] if own and layer is self.guide else NOT_FINITE
        if layer is self.image:
            self.image = None
            if (image := self._find_image(None)) is not None:
                self.choose_image(image)

    def _pair(self, mask: Layer) -> None:
        self.mask = mask
        self._images.pop(mask, None)
        if self.image is not None:
            self._images[mask] = self.image

    def _place(self, layer: Layer) -> int:
        """From the bottom. Napari selects another layer before it reports that one has gone."""
        return self._layers.index(layer) if layer in self._layers else -1

    def _is_shown(self, image: Layer) -> bool:
        return image.visible or self._results.fills.get(image, image).visible

    def _find_image(self, mask: Layer | None) -> Layer | None:
        """The image that is most likely under the `mask`: shown, of its size, and on top."""

        def rank(image: Layer) -> tuple:
            place = self._place(image)
            is_under = mask is not None and place < self._place(mask)
            fits = mask is not None and _fits(mask, image)
            return self._is_shown(image), isinstance(image, Image), fits, is_under, place

        taken = mask, self.guide, *self._images, *self._results.fills.values()
        return max((x for x in self.list_images() if x not in taken), key=rank, default=None)


def _fits(mask: Layer, image: Layer) -> bool:
    """Whether the `mask` has the size of the `image`, or is shapes, which have none."""
    if isinstance(mask, Shapes):
        return True
    ndim = min(mask.ndim, image.ndim)
    return shape_of(mask)[-ndim:] == shape_of(image)[-ndim:]
