import pytest

from bgcm_modelica.numerics.externals import strings


@pytest.mark.parametrize(
    ("function", "args", "expected"),
    [
        (strings.substring, ("This is line 111", 9, 12), "line"),
        (strings.substring, ("abc", 2, 0), ""),
        (strings.substring, ("abc", 2, -1), "b"),
        (strings.compare, ("B", "a", True), 1),
        (strings.compare, ("B", "a", False), 3),
        (strings.compare, (".CSV", ".csv", False), 2),
        (strings.skip_white_space, ("a \t\nb", 2), 5),
        (strings.skip_white_space, ("a", 7), 7),
        (strings.scan_real, ("x= -1.5e3;", 3, False), (10, -1500)),
        (strings.scan_real, ("-1.5", 1, True), (1, 0)),
        (strings.scan_real, ("12e", 1, False), (1, 0)),
        (strings.scan_integer, (" +12,", 1, False), (5, 12)),
        (strings.scan_integer, ("123.4", 1, False), (1, 0)),
        (strings.scan_string, (' "a b" c', 1), (7, "a b")),
        (strings.scan_string, ('"open', 1), (1, "")),
        (strings.scan_identifier, (" w_rel2=", 1), (8, "w_rel2")),
        (strings.hash_string, ("this is a test",), 1827717433),
        (strings.hash_string, ("Controller.noise1",), -1025762750),
        (strings.string_of, ([1234567], []), "1234567"),
        (strings.string_of, ([7, 3, False], []), "  7"),
        (strings.string_of, ([3.14159, 3, 6, True], []), "3.14  "),
        (strings.string_of, ([3.14159, 2], ["significantDigits"]), "3.1"),
        (strings.string_of, ([3.14159, "6.2f"], []), "  3.14"),
        (strings.string_of, ([True], []), "true"),
    ],
)
def test_a_string_function_gives_what_the_library_documents(function, args, expected):
    assert function(*args) == expected
