"""Stands in for ``omc``: replays recorded replies, as a script interpreter or as a server on the loopback.

``plan.json`` beside it holds the replies in the form of the recordings, and says how to misbehave. Every call
is appended to ``calls.txt``. A reply is chosen by the call, with a path cut to its last part, and by whether
Base Modelica was asked for. A call with no reply is an error, but
``getModelInstance`` then gives nothing, as in an old compiler. With ``recorded``, the texts of recording.py are
the replies, and every other call succeeds.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HOME = Path(__file__).parent
PLAN = json.loads((HOME / "plan.json").read_text(encoding="utf-8"))
MESSAGES = "getMessagesStringInternal()"


def note(file, line):
    with (HOME / file).open("a", encoding="utf-8") as stream:
        stream.write(line + "\n")


def unescaped(literal):
    return re.sub(r"\\(.)", r"\1", literal.strip()[1:-1])


def escaped(text):
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"\n'


class Compiler:
    def __init__(self):
        self.base = False
        self.messages = "{}\n"
        self.folder = ""
        self.subclass = ""
        self.replies = {}
        base = False
        for entry, following in zip(PLAN["replies"], PLAN["replies"][1:], strict=False):
            self.replies.setdefault((base, entry["send"]), (entry["reply"], following["reply"]))
            base = base or ("--baseModelica" in entry["send"] and entry["reply"] == "true\n")

    def answer(self, call):
        if call == MESSAGES:
            messages, self.messages = self.messages, "{}\n"
            return messages.replace("<cwd>", self.folder)
        note("calls.txt", call)
        if call.startswith("loadFile("):
            path = Path(unescaped(call[9:-1]))
            note("loaded.txt", path.read_text(encoding="utf-8"))
            self.subclass = path.read_text(encoding="utf-8") if path.stem == "BgcmModified" else self.subclass
            self.folder, call = path.parent.as_posix(), f'loadFile("{path.name}")'
        if call.startswith("instantiateModel"):
            self.misbehave()
        if call.startswith("simulate"):
            for name, source in PLAN.get("results", {}).items():
                Path(name).write_bytes(Path(source).read_bytes())
            return "record SimulationResult end SimulationResult;\n"
        found = self.replies.get((self.base, call)) or self.replies.get((not self.base, call))
        if not found and ("recorded" in PLAN or call.startswith("getModelInstance")):
            found = self.replayed(call), "{}\n"
        if not found:
            sys.exit(f"no reply is recorded for {call}")
        self.base = self.base or ("--baseModelica" in call and found[0] == "true\n")
        reply, self.messages = found
        return reply

    def replayed(self, call):
        texts = PLAN.get("recorded", {}).get(self.subclass, {})
        if call.startswith("instantiateModel"):
            return escaped(texts["base " * self.base + call])
        return escaped(texts.get(call, "")) if call.startswith("getModelInstance") else "true\n"

    def misbehave(self):
        if PLAN.get("fault") == "die":
            print("Stack overflow", flush=True)
            os._exit(3)
        if PLAN.get("fault") == "hang":
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
            note("pids.txt", str(child.pid))
            time.sleep(60)

    def error_string(self):
        records = re.findall(
            r'filename = "(.*?)",.*?lineStart = (\d+),\s*columnStart = (\d+),'
            r'.*?message = (".*?"),\n.*?ErrorLevel\.(\w+)',
            self.answer(MESSAGES),
            re.DOTALL,
        )
        return "".join(
            (f"[{file}:{line}:{column}-{line}:{column}:writable] " if file else "")
            + f"{level.capitalize()}: {unescaped(text)}\n"
            for file, line, column, text, level in reversed(records)
        )


def interpret(script):
    compiler, values = Compiler(), {}
    for statement in Path(script).read_text(encoding="utf-8").splitlines()[1:]:
        if written := re.fullmatch(r'writeFile\("(.*)", (\w+)\);', statement):
            Path(written[1]).write_text(values[written[2]], encoding="utf-8")
            continue
        name, call = re.fullmatch(r"(\w+) := (.*);", statement).groups()
        values[name] = compiler.error_string() if call == "getErrorString()" else unescaped(compiler.answer(call))


def serve():
    import zmq

    if PLAN.get("fault") == "no server":
        sys.exit("Error: You are trying to run OpenModelica as a server using the root user.")
    socket = zmq.Context().socket(zmq.REP)
    port_file = Path(tempfile.gettempdir()) / "openmodelica.port"
    port_file.write_text(f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}", encoding="utf-8")
    print(f"Created ZeroMQ Server.\nDumped server port in file: {port_file}", end="", flush=True)
    compiler = Compiler()
    while (call := socket.recv_string()) != "quit()":
        socket.send_string(compiler.answer(call))
    note("calls.txt", call)


if sys.argv[1] == "--version":
    print(PLAN.get("version", "OpenModelica 1.27.0"))
else:
    note("pids.txt", str(os.getpid()))
    note("starts.txt", " ".join([*sys.argv[1:], os.environ.get("OPENMODELICALIBRARY", "")]))
    serve() if "--interactive=zmq" in sys.argv else interpret(sys.argv[-1])
