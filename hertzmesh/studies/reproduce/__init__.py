"""Reproduce the paper's experiments, each as a figure and as claims put to a stated test.

findings   what an experiment returns
trials     many seeds of one scenario, and tunings of equal noise bandwidth
single     one node: the sag's geometry, the sag with a jump, the ramp
network    seven nodes: MSE, one balanced node, bias, what to share
recorded   real voltages: one sag, and two adjacent nodes
reference  recordings read in, and their frequency by a sine fit
page       the output folder, and the table of claims
"""
