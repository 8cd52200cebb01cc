"""Fills a folder for the benchmarks from your own OpenModelica and its libraries.

    python -m benchmarks.fill FOLDER [--sample N] [--from PACKAGE]... [--large]

It takes the classes that have an experiment, by default those of the whole standard library. Each is saved as Base
Modelica, with the number of equations that checkModel counts; a small one also in the plain form and as an XML dump.
What the folder holds already is kept, so an interrupted run can go on.
"""

import argparse
import lzma
import random
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from bgcm_adapters.openmodelica.flattening import BASE_FLAGS
from bgcm_modelica.model.printing import quote_string

LARGE = Path(__file__).with_name("Large.mo")
SECONDS = 1800
SMALL = 300
"""The most equations of a model that is saved in all three forms."""


def run_omc(calls, folder):
    """Results go to files, so that those before a crash are kept."""
    Path(folder, "run.mos").write_text("\n".join(["echo(false);", *calls]), encoding="utf-8")
    try:
        subprocess.run(["omc", "--locale=C", "run.mos"], cwd=folder, capture_output=True, timeout=SECONDS, check=False)
    except FileNotFoundError:
        raise SystemExit("This needs OpenModelica's omc on the PATH.") from None
    except subprocess.TimeoutExpired:
        print(f"omc was stopped after {SECONDS} s", file=sys.stderr)


def written(calls, load):
    """The text that each call gives, by the same key; empty where it fails."""
    with tempfile.TemporaryDirectory() as folder:
        run_omc([load, *(f'writeFile("{key}", {call});' for key, call in calls.items())], folder)
        paths = {key: Path(folder, key) for key in calls}
        return {key: path.read_text("utf-8", "replace") if path.exists() else "" for key, path in paths.items()}


def examples(package):
    names = f"getClassNames({package}, recursive=true, qualified=true, sort=true)"
    gather = f'for c in {names} loop if isExperiment(c) then s := s + typeNameString(c) + " "; end if; end for;'
    load = f'loadModel({package.partition(".")[0]}); s := ""; {gather}'
    found = written({"names": "s", "errors": "getErrorString()"}, load)
    if not found["names"]:
        raise SystemExit(f"OpenModelica finds no example in {package}. Is it installed?\n{found['errors'][:600]}")
    return found["names"].split()


def save(path, text):
    """Whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.parent.with_name("partial")
    partial.write_bytes(lzma.compress(text.encode(), preset=1) if path.suffix == ".xz" else text.encode())
    partial.replace(path)


def add_example(name, corpus):
    """Returns why it was left out, if it was."""
    library = name.partition(".")[0]
    is_standard, load = library == "Modelica", f"loadModel({library});"
    path = corpus / (f"base-modelica/{name}.bmo" if is_standard else f"libraries/{name}.bmo.xz")
    if path.exists():
        return ""
    calls = {"counts": f"checkModel({name})", "plain": f"instantiateModel({name})"}
    calls |= {"flags": f'String(setCommandLineOptions("{BASE_FLAGS}"))', "base": calls["plain"]}
    found = written(calls | {"errors": "getErrorString()"}, load)
    counts = re.search(r"has (\d+) equation\(s\) and \1 variable", found["counts"])
    if not counts or not found["base"].startswith("//! base"):
        return found["errors"].strip()[-300:] or "omc gave no balanced Base Modelica"
    if is_standard and int(counts[1]) <= SMALL:
        save(corpus / "flat-modelica" / f"{name}.mo", found["plain"])
        with tempfile.TemporaryDirectory() as folder:
            run_omc([load, f'dumpXMLDAE({name}, translationLevel="flat", addOriginalAdjacencyMatrix=true);'], folder)
            for dump in Path(folder).glob("*.xml"):
                save(corpus / "omc-xml" / f"{name}.xml", dump.read_text("utf-8", "replace"))
    with (corpus / ("models.tsv" if is_standard else "libraries.tsv")).open("a", encoding="utf-8") as table:
        table.write("model\tequations\n" * (not table.tell()) + f"{name}\t{counts[1]}\n")
    save(path, found["base"])
    return ""


def add_large(name, corpus):
    path = corpus / "large" / f"{name}.bmo.xz"
    if path.exists():
        return ""
    load = f'loadModel(Modelica); loadFile({quote_string(LARGE.as_posix())}); setCommandLineOptions("{BASE_FLAGS}");'
    found = written({"base": f"instantiateModel(Large.{name})", "errors": "getErrorString()"}, load)
    if not found["base"]:
        return found["errors"].strip()[-300:] or "omc gave no Base Modelica"
    save(path, found["base"])
    return ""


def package_name(text):
    if not re.fullmatch(r"[A-Za-z_]\w*(\.\w+)*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is no name of a package, such as Modelica.Thermal")
    return text


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--from", dest="packages", action="append", type=package_name, metavar="PACKAGE")
    parser.add_argument("--sample", type=int, metavar="N", help="only this many, drawn with a fixed seed")
    parser.add_argument("--large", action="store_true", help="also the circuits of up to 128,729 equations")
    options = parser.parse_args()
    if not shutil.which("omc"):
        parser.error("OpenModelica's omc is not on the PATH")
    try:
        options.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {options.folder}: {error.strerror}")
    names = list(dict.fromkeys(name for package in options.packages or ["Modelica"] for name in examples(package)))
    print(f"{len(names)} examples are installed")
    jobs = [(add_example, name) for name in sorted(random.Random(0).sample(names, len(names))[: options.sample])]
    jobs += [(add_large, name) for name in re.findall(r"model (\w+) =", LARGE.read_text("utf-8")) if options.large]
    for number, (add, name) in enumerate(jobs, 1):
        why = add(name, options.folder)
        print(f"{number} of {len(jobs)}: {name}" + f" is left out: {why}" * bool(why), flush=True)


if __name__ == "__main__":
    main()
