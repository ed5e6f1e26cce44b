import pytest

from aptrial.planning import simulation


@pytest.fixture(autouse=True, scope="module")
def _without_curves():
    """They take time, and no test here reads them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulation, "_curve", lambda *_: None)
        yield
