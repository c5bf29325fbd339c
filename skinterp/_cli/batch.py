"""The files of one run: each image with its mask and its output."""

import os
from pathlib import Path

from .formats import SUFFIXES


def list_images(paths: list[Path]) -> list[Path]:
    """The `paths`, with each folder replaced by the images in it."""
    images = []
    for path in paths:
        if not path.is_dir():
            images.append(path)
        elif found := _list_folder(path):
            images += found
        else:
            raise ValueError(f"{path} holds no image; name the folder that the files are in")
    return images


def _list_folder(folder: Path) -> list[Path]:
    """Hidden files are left out, such as those that macOS puts beside each picture."""
    paths = (path for path in folder.iterdir() if path.suffix.lower() in SUFFIXES)
    return sorted(path for path in paths if path.is_file() and not path.name.startswith("."))


def list_targets(images: list[Path], name: str, has_folder: bool) -> list[Path]:
    """The output of each image, from the file or folder `name`."""
    target = Path(name)
    if not (target.is_dir() or name.endswith(("/", os.sep))):
        if len(images) == 1 and not has_folder:
            return [target]
        if target.exists() or target.suffix.lower() in SUFFIXES:
            raise ValueError(f"several images need a folder after -o, not the file {target}")
    return [target / image.name for image in images]


class MaskFolder:
    """Pairs each image with the mask that has its name, with any extension and in any case."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.paths = folder, _list_folder(folder)
        self._by_name: dict[str, list[Path]] = {}
        for path in self.paths:
            self._by_name.setdefault(path.stem.casefold(), []).append(path)

    def find(self, image: Path) -> Path:
        """The mask of this `image`."""
        if image.parent.samefile(self._folder):
            raise ValueError("it lies in the folder of the masks; give those a folder of their own")
        found = self._by_name.get(image.stem.casefold(), [])
        found = [path for path in found if path.name == image.name] or found
        if not found:
            raise ValueError(f"{self._folder} has no mask for it; name one {image.stem}.png")
        if len(found) > 1:
            names = " and ".join(path.name for path in found)
            raise ValueError(f"its mask may be {names}; remove all but one from {self._folder}")
        return found[0]
