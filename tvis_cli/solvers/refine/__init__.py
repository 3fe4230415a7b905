"""The second stage, which brings back the texture that total variation flattens.

It repeats the first stage's two operations, a filter and a shrinkage. Here the shrinkage acts on
groups of similar patches, with weights from the previous round's picture. Such alternation is known
as plug-and-play, from Venkatakrishnan, Bouman and Wohlberg (2013).
"""
