"""The parts of reproduce_paper.py.

published.csv holds the figures of tables S1 to S5 in the supplement of Ma, Jiang, Fang, del Genio
and Boccaletti, "Reconstructing simplicial complexes from evolutionary games",
Phys. Rev. E 111, 044304 (2025).
"""
