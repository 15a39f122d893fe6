"""Pose graphs in g2o's text format.

`records` reads and writes the text, `initial_poses` supplies the values that a file lacks, and
`pose_graph` turns the records into a graph. docs/pose_graphs.md describes the format.
"""
