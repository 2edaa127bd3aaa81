"""Seeded choices."""

import random

import numpy as np


class Dice(random.Random):
    def chance(self, share):
        return self.random() < share

    def pick(self, *options):
        return self.choice(options)

    def vector(self, spread=1.0):
        return np.array([self.gauss(0, spread) for _ in range(3)])

    def direction(self):
        vector = self.vector()
        return vector / np.linalg.norm(vector)
