"""Step 8: discrete paths by CLEAN (Högbom, 1974), with least-squares refinement off the grids."""
