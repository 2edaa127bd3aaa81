"""The real files of the `data` fixture."""


def fbx_files(data):
    """All of version 7."""
    found = [data / "walk.fbx", *sorted(data.glob("fbx/*.fbx")), *sorted(data.glob("cases/*.fbx"))]
    assert len(found) > 30
    return [path for path in found if "_6100_" not in path.name]
