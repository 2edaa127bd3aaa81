"""What USD's own evaluation plays: `XformCache`, `SkeletonQuery` and the skins' weights. Times are in seconds."""

import numpy as np
from pxr import Usd, UsdGeom, UsdSkel
from scipy.spatial.transform import Rotation


class Played:
    """Its nodes are the prims that can move, and then the joints of its skeletons. A matrix has its axes as rows."""

    def __init__(self, path):
        self.stage = stage = Usd.Stage.Open(str(path))
        stage.Reload()
        self._cache, self._rate = UsdSkel.Cache(), stage.GetTimeCodesPerSecond()
        prims = list(stage.Traverse(Usd.TraverseInstanceProxies()))
        self._prims = [prim for prim in prims if prim.IsA(UsdGeom.Xformable)]
        self._skeletons = [self._cache.GetSkelQuery(own) for own in map(UsdSkel.Skeleton, prims) if own]
        self._skins = []
        for root in filter(None, map(UsdSkel.Root, prims)):
            self._cache.Populate(root, Usd.TraverseInstanceProxies())
            for binding in self._cache.ComputeSkelBindings(root, Usd.TraverseInstanceProxies()):
                skeleton = self._cache.GetSkelQuery(binding.GetSkeleton())
                self._skins += [(skeleton, own) for own in binding.GetSkinningTargets() if own.HasJointInfluences()]
        joints = [joint.rpartition("/")[2] for own in self._skeletons for joint in own.GetJointOrder()]
        self.names = [prim.GetName() for prim in self._prims] + joints
        codes = [code for prim in prims for own in prim.GetAttributes() for code in own.GetTimeSamples()]
        self.seconds = np.unique(codes) / self._rate
        self.span = stage.GetStartTimeCode() / self._rate, stage.GetEndTimeCode() / self._rate

    def _local(self, code):
        own = [np.array(UsdGeom.Xformable(prim).GetLocalTransformation(code))[None] for prim in self._prims]
        return np.concatenate(own + [np.array(own.ComputeJointLocalTransforms(code)) for own in self._skeletons])

    def rotations(self, seconds):
        """`(times, nodes, 4)`, each in its parent's space."""
        axes = np.array([self._local(own * self._rate) for own in seconds])[..., :3, :3]
        left, _, right = np.linalg.svd(axes / np.maximum(np.linalg.norm(axes, axis=-1, keepdims=True), 1e-30))
        turns = left @ right * np.sign(np.linalg.det(left @ right))[..., None, None]
        return Rotation.from_matrix(turns.reshape(-1, 3, 3).swapaxes(1, 2)).as_quat().reshape(*axes.shape[:2], 4)

    def _world(self, code, with_skins):
        cache = UsdGeom.XformCache(code)
        found = [np.array(cache.GetLocalToWorldTransform(prim))[None] for prim in self._prims]
        found += [np.array(own.ComputeJointWorldTransforms(cache)) for own in self._skeletons]
        for skeleton, _ in self._skins if with_skins else ():
            placed = np.array(cache.GetLocalToWorldTransform(skeleton.GetPrim()))
            found.append(np.array(skeleton.ComputeSkinningTransforms(code)) @ placed)
        return np.concatenate(found)

    def matrices(self, seconds, with_skins=False):
        """`(times, nodes, 4, 4)`, in the world. Those of each skin's joints may follow."""
        return np.array([self._world(own * self._rate, with_skins) for own in seconds])

    def of(self, name, seconds):
        return self.matrices(seconds)[:, self.names.index(name)]

    def meshes(self):
        """Each one's positions; and for each influence, its vertex, matrix and weight."""
        first, skinned = len(self.names), [skin.GetPrim() for _, skin in self._skins]
        for skeleton, skin in self._skins:
            points, joints = np.array(skin.GetPrim().GetAttribute("points").Get()), list(skeleton.GetJointOrder())
            indices, weights = map(np.array, skin.ComputeVaryingJointInfluences(len(points)))
            order = np.array([joints.index(own) for own in skin.GetJointOrder() or joints])
            bind = np.array(skin.GetGeomBindTransform())
            owners = np.arange(len(points)).repeat(len(weights) // len(points))
            yield points @ bind[:3, :3] + bind[3, :3], owners, first + order[indices], weights
            first += len(joints)
        for index, prim in enumerate(self._prims):
            if prim.IsA(UsdGeom.Mesh) and prim not in skinned and (points := prim.GetAttribute("points").Get(0)):
                yield np.array(points), np.arange(len(points)), np.full(len(points), index), np.ones(len(points))
