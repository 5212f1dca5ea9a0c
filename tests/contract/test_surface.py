from tests.contract.surface import pinned, surface


def test_the_public_surface_is_what_was_pinned(tmp_path):
    current = surface(tmp_path)
    assert sorted(pinned() - current) == [], "These were released, and must keep working."
    assert sorted(current - pinned()) == [], "Pin these with: python -m tests.contract.surface"
