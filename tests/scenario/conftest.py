import pickle
import tomllib

import pytest

from pgds_proto.errors import InputError
from pgds_proto.scenario import build_mesh, load_scenario, scenario_warnings, to_toml


@pytest.fixture
def write(tmp_path):
    def save(content, name="input"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def imported(write):
    """Loads a topology file's content, and checks that the result can be saved and sent."""

    def load(content, **options):
        scenario = load_scenario({"topology": {"file": write(content), **options}, "flows": []})
        assert load_scenario(tomllib.loads(to_toml(scenario))) == scenario
        assert pickle.loads(pickle.dumps(scenario)) == scenario
        return scenario

    return load


@pytest.fixture
def deliveries():
    """(sender, receiver) → delivery, for every direction that is linked."""

    def table(scenario):
        mesh = build_mesh(scenario)
        return {
            (mesh.names[a], mesh.names[b]): pytest.approx(mesh.links.delivery[a, b], abs=1e-6)
            for a, b in zip(*mesh.links.mean_snr.nonzero(), strict=True)
        }

    return table


@pytest.fixture
def warned():
    def warnings(scenario):
        found = scenario_warnings(scenario, build_mesh(scenario))
        return [text.removeprefix("input: ") for text in found]

    return warnings


@pytest.fixture
def refusal():
    def message(*arguments, **options):
        with pytest.raises(InputError) as caught:
            load_scenario(*arguments, **options)
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return message
