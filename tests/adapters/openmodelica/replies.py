"""Canned replies for the stand-in compiler."""


def exchange(call, value, *messages):
    """A call and the question for its messages, as recorded. A message is (level, text, file, line)."""
    literal = '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"' if isinstance(value, str) else ""
    records = [
        "record OpenModelica.Scripting.ErrorMessage\n    info = record OpenModelica.Scripting.SourceInfo\n"
        f'    filename = "{file}",\n    readonly = false,\n    lineStart = {line},\n    columnStart = 1,\n'
        "    lineEnd = 0,\n    columnEnd = 0\nend OpenModelica.Scripting.SourceInfo;,\n"
        f'    message = "{text}",\n    kind = .OpenModelica.Scripting.ErrorKind.translation,\n'
        f"    level = .OpenModelica.Scripting.ErrorLevel.{level},\n    id = 1\n"
        "end OpenModelica.Scripting.ErrorMessage;"
        for level, text, file, line in reversed(messages)
    ]
    return [
        {"send": call, "reply": f"{literal or str(value).lower()}\n"},
        {"send": "getMessagesStringInternal()", "reply": f"{{{', '.join(records)}}}\n"},
    ]
