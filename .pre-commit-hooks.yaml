- id: quatinterp-check
  name: quatinterp check
  description: Refuse animation that has flips, wraps or other errors
  entry: quatinterp check
  language: python
  files: (?i)\.(blend|bvh|fbx|glb|gltf|vrm|vrma|usd|usda|usdc|usdz)$
