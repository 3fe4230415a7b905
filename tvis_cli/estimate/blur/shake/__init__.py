"""A kernel of any shape, from coarse to fine.

Each level alternates between a cartoon of the sharp picture, which has few non-zero gradients
(after Xu, Zheng and Jia), and the kernel that blurs that cartoon into the picture.
"""
