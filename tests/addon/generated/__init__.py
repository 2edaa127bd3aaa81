"""Whole scenes made from a seed, random jobs run on them, and the jobs' promises held on Blender's own playback.

    python -m tests.addon.generated 0 500           # the failing seeds, by promise
    python -m tests.addon.generated 17 --describe   # what is in one scene, and what each job reports

A new job takes one row in `jobs.JOBS`, or in `clip_jobs.JOBS` if it cuts or adds tracks. Nothing here uses the product,
but for its public `api`.
"""
