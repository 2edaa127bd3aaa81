"""Seeded choices."""

import random

import numpy as np


class Dice(random.Random):
    def __init__(self, seed):
        super().__init__(seed)
        self._seed = seed

    def apart(self, name):
        """Dice for one ingredient, whose throws leave the rest of the seed's scene as it is."""
        return Dice(f"{name} {self._seed}")

    def chance(self, share):
        return self.random() < share

    def pick(self, *options):
        return self.choice(options)

    def vector(self, spread=1.0):
        return np.array([self.gauss(0, spread) for _ in range(3)])

    def direction(self):
        vector = self.vector()
        return vector / np.linalg.norm(vector)
