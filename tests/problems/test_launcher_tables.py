"""Launchers' tables as they come."""

import numpy as np
import pytest

from swingby import InputError
from swingby.problems._itinerary.launchers import parse_launcher

POINTS = ((-1.5, 12345.5), (10, 9650), (60, 880))
ROWS = "-1.5,12345.5\n10,9650\n60,880\n"
PLAIN = "c3,mass\n" + ROWS


def rows(form, c3_factor=1, mass_factor=1):
    return "".join(form.format(c3 * c3_factor, kg * mass_factor) + "\n" for c3, kg in POINTS)


def read(folder, text):
    (folder / "ours.csv").write_text(text, "utf-8")
    return parse_launcher(folder / "ours.csv")


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        rows("{1},{0}"),
        rows("{}\t{}"),
        rows("  {:8.3f}   {:.6e}"),
        rows("{};{}").replace(".", ","),
        "Atlas V 551 from the Cape\n" + ROWS,
        rows('{},"{:,.3f}"'),
        "# c3 mass\n" + rows("{} {}"),
        "C3 (km^2/sec^2),Payload Mass (kg)\n" + ROWS,
        "C3 (km^2/sec^2)   Performance (kg)\n" + rows("{}   {}"),
        "Launch energy [km2 s-2],Separated mass [kg]\n" + ROWS,
        "C3 (m²/s²),Payload (t)\n" + rows("{},{}", 1e6, 1e-3),
        "C3,Mass (lbs)\n" + rows("{},{}", 1, 1 / 0.45359237),
        "c3,mass,notes; remarks\n" + ROWS,
        "c3,mass,site|pad\n" + ROWS,
        "c3\tmass\tnotes; remarks\n" + rows("{}\t{}"),
        "C3, km²/s²;Mass, kg\n" + rows("{};{}").replace(".", ","),
        '"C3\n(km²/s²)";"Mass\n(t)"\n' + rows("{};{}", 1, 1e-3),
        "c3,\tmass\n" + rows("{},\t{}"),
        "sep=;\nc3;mass\n" + rows("{};{}"),
        "Atlas V, 551\nc3\tmass\n" + rows("{}\t{}"),
        "C3,Mass\nkm²/s²,tonnes\n" + rows("{},{}", 1, 1e-3),
        "C3,Mass\n" + rows("{} km²/s²,{} kg"),
        ",c3,mass\n" + rows("7,{},{}"),
        "Launch Vehicle,C3,Performance (kg)\n" + rows("Atlas V (551),{},{}"),
        "c3,mass,Site\n" + rows("{},{},Cape Canaveral"),
        "“c3”,“mass”\n" + rows("“{}”,“{}”"),
        "| c3 | mass |\n|---|---|\n" + rows("| {} | {} |"),
        PLAIN + "\nSource: NASA LSP, 2021\n",
        PLAIN + "Total,22875.5\n",
        PLAIN.replace("\n10,", "\n# 5,1\n10,"),
    ],
)
def test_ordinary_spellings_give_the_same_curve(tmp_path, text):
    assert np.array(read(tmp_path, text).points) == pytest.approx(np.array(POINTS))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("c3,mas\n0,1\n9,1", "Did you mean 'mass_kg'"),
        ("c3,mass\n0,100\n9,200", "C3 = 9"),
        ("c3,mass\n0,100", "from 2 to 1,024 rows"),
        ("".join(f"{k / 10},900\n" for k in range(1025)), "limit of 1,024"),
        ("c3;mass\n0;3,200\n9;2,100", "decimals or thousands"),
        ("", "no header"),
        ("speed,weight\n" + ROWS, "no header"),
        ("0 3200,5\n60 880,5", "commas or spaces"),
        ("0,12.3\n60,0.88", "do not tell C3"),
        (",12000\n" + ROWS, "every row must be 2 numbers"),
        ("c3,mass\n#DIV/0!,13000\n" + ROWS, "line 2"),
        ("c3,mass (tons)\n" + ROWS, "cannot be read in 'tons'"),
        ("C3 (km/s),mass\n" + ROWS, "cannot be read in 'km/s'"),
        ("c3,mass_kg\nkm2/s2,lb\n" + ROWS, "both in kg and in lb"),
        ("All masses in pounds\n" + ROWS, "says 'pounds'"),
        ("v_inf,mass\n" + ROWS, "unknown column 'v_inf'"),
        ("c3,mass,Vulcan\n" + rows("{0},{1},{1}"), "unknown column 'Vulcan'"),
        ("vehicle,c3,mass\nA,0,900\nB,9,800", "Give each a file"),
    ],
    ids=lambda value: value[:30],
)
def test_doubt_is_named(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)
