"""Random damage to sound inputs, for the readers' tests."""

import re


def damaged(data, chance, pieces):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 5])):
        start, piece = chance.randrange(len(data) + 1), chance.choice(pieces)
        data[start : start + chance.choice([0, len(piece), len(piece), 6, 200])] = piece
    return bytes(data)


def mutated(text, chance):
    pieces = re.findall(r"\w+|\s+|.", text)
    for _ in range(chance.choice([1, 1, 2, 4])):
        k = chance.randrange(len(pieces))
        alike = [piece for piece in pieces if piece.isalnum() == pieces[k].isalnum() and not piece.isspace()]
        replacements = [[], [pieces[k]] * 2, [chance.choice(["0", "-1", "1e308", "{}", ":", "'", '"', "\0", "end"])]]
        pieces[k : k + 1] = chance.choice([*replacements, *[[chance.choice(alike)]] * 4])
    return "".join(pieces)
