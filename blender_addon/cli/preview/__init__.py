"""`--preview`: one web page that plays each file's skeleton before and after.

The input and the written file are each read as a `Motion` for every clip, and sampled into a `Recording`. `comparing`
pairs those, and gives plain data that can leave a worker process. `page` puts it into one file with the player.
"""
