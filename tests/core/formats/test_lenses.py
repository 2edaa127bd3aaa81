"""A camera or a light moves what it looks at, judged by the turns that three.js and ufbx play."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import quatinterp_core as qi
from tests.agreement.readers import READERS
from tests.core.formats.gltf.files import Builder
from tests.motion import Z

FRAMES = np.arange(61)
PAN = 4 * np.sin(FRAMES / 9) + 0.3 * np.sin(FRAMES / 2)
HALF_WIDTH = 18 / 85  # for each unit of depth: an 85 mm lens on 36 mm film
DEPTH = 20  # metres to the subject

_FBX = """; FBX 7.4.0 project file
FBXHeaderExtension:  {{
    FBXVersion: 7400
}}
GlobalSettings:  {{
    Properties70:  {{
        P: "TimeMode", "enum", "", "",6
        P: "UnitScaleFactor", "double", "Number", "",100
    }}
}}
Objects:  {{
    Model: 1, "Model::Eye", "{kind}" {{
    }}
    NodeAttribute: 6, "NodeAttribute::Eye", "{kind}" {{
        Properties70:  {{
            P: "FocalLength", "Number", "", "A",85
            P: "FilmWidth", "double", "Number", "",1.41732
            P: "FilmHeight", "double", "Number", "",0.79724
            P: "LightType", "enum", "", "",{light}
        }}
    }}
    Model: 7, "Model::Subject", "Null" {{
        Properties70:  {{
            P: "Lcl Translation", "Lcl Translation", "", "A",{subject}
        }}
    }}
    AnimationStack: 2, "AnimStack::Take", "" {{
        Properties70:  {{
            P: "LocalStop", "KTime", "Time", "",92372316000
        }}
    }}
    AnimationLayer: 3, "AnimLayer::Base", "" {{
    }}
    AnimationCurveNode: 4, "AnimCurveNode::R", "" {{
    }}
    AnimationCurve: 5, "AnimCurve::", "" {{
        KeyTime: *61 {{
            a: {times}
        }}
        KeyValueFloat: *61 {{
            a: {angles}
        }}
        KeyAttrFlags: *1 {{
            a: 260
        }}
        KeyAttrDataFloat: *4 {{
            a: 0,0,218434821,0
        }}
        KeyAttrRefCount: *1 {{
            a: 61
        }}
    }}
}}
Connections:  {{
    C: "OO",1,0
    C: "OO",7,0
    C: "OO",6,1
    C: "OO",3,2
    C: "OO",4,3
    C: "OP",4,1, "Lcl Rotation"
    C: "OP",5,4, "d|{axis}"
}}
"""


def fbx(folder, kind):
    subject = (DEPTH, 0, 0) if kind == "camera" else (0, -DEPTH, 0)
    text = _FBX.format(
        kind="Camera" if kind == "camera" else "Light",
        light=2 * (kind == "spot"),
        subject=",".join(map(str, subject)),
        times=",".join(map(str, FRAMES * 1539538600)),
        angles=",".join(map(str, PAN)),
        axis="Y" if kind == "camera" else "Z",
    )
    (folder / "in.fbx").write_text(text)
    return folder / "in.fbx"


def gltf(folder, kind):
    builder, subject = Builder().track(FRAMES / 30, Z(PAN)[:, [0, 1, 3, 2]]), (0, 0, -DEPTH)
    root = builder.json
    if kind == "camera":
        lens = {"yfov": 2 * np.arctan(HALF_WIDTH * 9 / 16), "aspectRatio": 16 / 9, "znear": 0.1}
        root["cameras"], root["nodes"][0]["camera"] = [{"type": "perspective", "perspective": lens}], 0
    else:
        root["extensionsUsed"] = ["KHR_lights_punctual"]
        root["extensions"] = {"KHR_lights_punctual": {"lights": [{"type": kind, "spot": {}}]}}
        root["nodes"][0]["extensions"] = {"KHR_lights_punctual": {"light": 0}}
    root["nodes"].append({"name": "Subject", "translation": subject})
    root["scenes"][0]["nodes"].append(1)
    return builder.write(folder / "in.glb")


def reduced(source, **limits):
    """The report, and the largest turn on a frame, in radians."""
    asset, target = qi.load(source), source.with_stem("out")
    report = asset.reduce(**limits)
    asset.save(target)
    played = READERS[source.suffix].play([source, target], [(FRAMES / 30, FRAMES[:1] / 30)])
    before, after = (Rotation.from_quat(clip.rotations.reshape(-1, 4)) for (clip,) in played.versions)
    return report, (before.inv() * after).magnitude().max()


@pytest.mark.parametrize("kind", ["camera", "spot"])
@pytest.mark.parametrize("make", [gltf, fbx])
def test_a_distance_holds_on_what_it_looks_at(tmp_path, make, kind):
    report, turn = reduced(make(tmp_path, kind), distance="2cm")
    assert 0.005 < turn * DEPTH <= report.max_movement <= 0.02
    assert report.keys_after < report.keys_before
    assert (report.max_pixels is not None) == (kind == "camera")


@pytest.mark.parametrize("make", [gltf, fbx])
def test_a_light_that_shines_all_round_looks_at_nothing(tmp_path, make):
    report, turn = reduced(make(tmp_path, "point"), tolerance=np.radians(1))
    assert turn > np.radians(0.3) and report.max_movement == 0


@pytest.mark.parametrize("make", [gltf, fbx])
def test_the_report_says_how_far_the_picture_slides(tmp_path, make):
    report, turn = reduced(make(tmp_path, "camera"), tolerance=np.radians(1))
    at_the_edge = (np.tan(np.arctan(HALF_WIDTH) + turn) - HALF_WIDTH) / HALF_WIDTH * 960
    assert at_the_edge > 20 and report.max_pixels == pytest.approx(at_the_edge, rel=0.02)
    assert f"the picture slides by up to {report.max_pixels:.3g} pixels" in str(report)


def test_far_cameras_and_markers_are_no_part_of_the_size_that_a_percentage_goes_by(tmp_path):
    builder = Builder().track(FRAMES / 30, Z(PAN))
    root = builder.json
    root["cameras"] = [{"type": "perspective", "perspective": {"yfov": 0.7, "znear": 0.1}}]
    root["nodes"] += [{"translation": [2, 0, 0]}, {"translation": [0, 0, 150], "camera": 0}]
    root["nodes"] += [{"translation": [0, 90, 0]}, {"children": [0, 2]}]
    root["nodes"][0]["children"], root["scenes"][0]["nodes"] = [1], [3, 4]
    report = qi.load(builder.write(tmp_path / "in.glb")).reduce(distance="0.5%")
    assert 0.005 < report.max_movement <= 0.01
