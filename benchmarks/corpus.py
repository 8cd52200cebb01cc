"""The folder of models that the benchmarks read. ``benchmarks.fill`` makes one; any folder of flat models will do."""

import argparse
import lzma
from pathlib import Path

from tests.places import CORPUS

_FILL = "python -m benchmarks.fill FOLDER"


def parser_for(doc):
    """A command line that takes the folder."""
    parser = argparse.ArgumentParser(description=doc, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("corpus", nargs="?", type=Path, default=CORPUS, help="a folder of models")
    return parser


def files(corpus, *parts):
    """Those in the subfolders that the corpus has."""
    return [path for part in parts for path in sorted((corpus / part).glob("*"))]


def models(corpus):
    """The standard library's examples or, in a folder without that layout, the models that lie in it."""
    found = files(corpus, "base-modelica") or sorted(p for p in corpus.glob("*") if p.suffix in (".bmo", ".mo"))
    if not found:
        raise SystemExit(f"There is no model in {corpus}. Name a folder with .bmo or .mo files, or fill one: {_FILL}")
    return found


def everything(corpus):
    """Also the other forms of these, and the other libraries' examples."""
    others = files(corpus, "flat-modelica", "omc-xml", "libraries")
    return files(corpus, "base-modelica") + others if others else models(corpus)


def unpacked(path, folder):
    if path.suffix != ".xz":
        return path
    with lzma.open(path) as packed, Path(folder, path.stem).open("wb") as plain:
        plain.writelines(packed)
    return Path(folder, path.stem)


def large(corpus, size, folder):
    """The large model whose name ends in this size, such as ``N_28_M_28``, unpacked into the folder."""
    for path in sorted(corpus.glob(f"large/*_{size}.bmo.xz")):
        return unpacked(path, folder)
    raise SystemExit(f"{corpus} has no large model of the size {size}. Add them: {_FILL} --large")
