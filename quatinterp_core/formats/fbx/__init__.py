"""FBX 7, binary and ASCII: a tree of records, of which only the changed ones are written anew."""
