import re

from benchmarks import stacks


def test_the_astronomy_config_keeps_the_flux_of_stars(capsys):
    stacks.main(["--only", "stars", "--flags", "--config astronomy"])
    said = capsys.readouterr().out
    fluxes = [float(each) for each in re.findall(r"flux (\S+)%", said)]
    assert len(fluxes) == 4
    assert max(map(abs, fluxes)) < 1
    assert float(re.match(r"error left (\S+)", said)[1]) < 0.5
