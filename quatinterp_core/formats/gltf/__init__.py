"""glTF 2.0: .glb, .gltf, .vrm and .vrma."""
