"""Reproduce the paper's experiments, each as a figure and as claims put to a stated test.

trials     many seeds of one scenario, tunings of equal noise bandwidth, and the result's type
single     one node: the sag's geometry, the sag with a jump, the ramp
network    seven nodes: MSE, one balanced node, bias, what to share
recorded   real voltages: one sag, and two adjacent nodes
page       the output folder, and the table of claims
"""
