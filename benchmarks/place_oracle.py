"""Judges places without any code of bgcm.

OpenModelica prints an equation's description. So in a copy of the libraries every equation is given its own file and
line as that, and the flat text then says where each came from. Connections, bindings and algorithms keep no
description, and are held against the text at their place.
"""

import re
import subprocess
from functools import cache
from pathlib import Path

_TOKEN = re.compile(r"""//[^\n]*|/\*.*?\*/|("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\w+|[;=+(){}\[\]])|[^\s\w]""", re.S)
_SECTIONS = {"algorithm", "public", "protected", "external"}
_OPENS = {"if": "then", "elseif": "then", "when": "then", "elsewhen": "then", "for": "loop"}
_MARK = re.compile(r"@@(\d+):(\d+)@@")
_BASE = "--baseModelica --baseModelicaOptions=scalarize"


def marked(text, number):
    """The source, with ``@@number:line@@`` at the end of each equation's description."""
    tokens = [m for m in _TOKEN.finditer(text) if not m[0].startswith(("//", "/*"))]
    pieces, copied, line, counted = [], 0, 1, 0
    inside, depth, first, awaited, cut = False, 0, None, None, None
    for k, token in enumerate(tokens):
        word = token[0]
        if not inside:
            inside = word == "equation"
        elif awaited:
            depth += (word in "([{") - (word in ")]}")
            awaited = None if word == awaited and not depth else awaited
        elif first is None and (word in _SECTIONS or (word == "end" and tokens[k + 1][0] not in _OPENS)):
            inside = False
        elif first is None and word in _OPENS:
            awaited = _OPENS[word]
        elif first is not None or word not in ("else", "initial", "equation"):
            first = first or token
            depth += (word in "([{") - (word in ")]}")
            cut = cut or (k if not depth and word in ("annotation", ";") else None)
            if word == ";" and not depth:
                if first[0] not in ("end", "annotation", "connect"):
                    line, counted = line + text.count("\n", counted, first.start()), first.start()
                    has_one = tokens[cut - 1][0][0] == '"' and tokens[cut - 2][0] not in ("=", "else")
                    pieces += [text[copied : tokens[cut - 1].end()], f'{" +" * has_one} "@@{number}:{line}@@"']
                    copied = tokens[cut - 1].end()
                first = cut = None
    return "".join([*pieces, text[copied:]])


def copy_marked(libraries, folder):
    """Returns the original files, by their numbers."""
    files = []
    for library in libraries:
        for file in sorted(library.rglob("*")) if library.is_dir() else [library]:
            copy = folder / file.relative_to(library.parent)
            if "Resources" in copy.parts[:-1] or (file.is_dir() and file.name != "Resources"):
                continue
            copy.parent.mkdir(parents=True, exist_ok=True)
            if file.suffix == ".mo" and "equation" in (text := file.read_text("utf-8", "surrogateescape")):
                copy.write_text(marked(text, len(files)), "utf-8", "surrogateescape")
                files.append(file.resolve())
            else:
                copy.symlink_to(file)
    return files


def flattened(classes, folder, *, plain):
    """The lines that omc prints of each class, from the libraries in the folder."""
    calls = [f'setModelicaPath("{folder.as_posix()}");', *([] if plain else [f'setCommandLineOptions("{_BASE}");'])]
    calls += [f"loadModel({top});" for top in sorted({name.partition(".")[0] for name in classes})]
    calls += [f'writeFile("{name}.txt", instantiateModel({name}));' for name in classes]
    (folder / "run.mos").write_text("\n".join(calls))
    subprocess.run(["omc", "--locale=C", "run.mos"], cwd=folder, check=True, capture_output=True)
    return {name: (folder / f"{name}.txt").read_text("utf-8", "replace").split("\n") for name in classes}


@cache
def _lines(file):
    return Path(file).read_text("utf-8-sig", "replace").split("\n")


def _bare(name):
    return re.sub(r"\[[^\]]*\]|\s", "", name)


def _relative(names, component):
    """The names below a component, without its own and without subscripts."""
    prefix = f"{component}." if component else ""
    return [_bare(name.removeprefix(prefix)) for name in names if name.startswith(prefix)]


def judge(place, left, names, printed, files):
    """The kind of check that applies, and whether the place passes it.

    The equation reads ``names``, has the variable ``left`` alone on its left side if any, and omc printed it as
    ``printed``.
    """
    source, own = place.source, _relative(names, place.component)
    words = set(re.findall(r"\w+", source))
    stretch = "\n".join(_lines(place.file)[place.line - 1 : place.line + source.count("\n")])
    is_there = source in stretch
    if mark := _MARK.search(printed):
        is_its_own = any(name.partition(".")[0] in words for name in own)
        return "marked", is_there and is_its_own and (files[int(mark[1])], int(mark[2])) == (
            Path(place.file),
            place.line,
        )
    if ends := re.fullmatch(r"connect\((.*),(.*)\)(?:\".*)?", _bare(source)):
        joined = [any(f"{name}.".startswith(f"{end}.") for name in own) for end in ends.groups()]
        return "connect", is_there and (all(joined) if printed.endswith("= 0.0;") else any(joined))
    if re.match(r"(initial\s+)?algorithm\b", source):
        targets = re.findall(r"([\w.]+)(?:\[[^;]*?\][\w.]*)?\s*(?=:=|(?:,[^;:]*)?\)\s*:=)", source)
        return "algorithm", is_there and any(f"{n}.".startswith(f"{target}.") for target in targets for n in own)
    # A binding: the text gives a value to the variable or a record around it, and names all that the value reads.
    given = re.sub(r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)|\[[^\]]*\]", " ", source).partition("=")[0]
    is_target = bool(left) and "=" in source and re.findall(r"\w+", given)[-1] in _bare(left).split(".")
    if not is_target and len(names) == 1 and re.fullmatch(r"\s*\S+ = 0\.0;", printed):
        declared = _bare(place.component).rpartition(".")[2] or _bare(names[0]).partition(".")[0]
        return "open connector", is_there and declared in re.findall(r"\w+", given.partition('"')[0])
    reads_these = "Stream" in source or all(words & set(_bare(name).split(".")) for name in names)
    return "binding", is_there and is_target and reads_these
