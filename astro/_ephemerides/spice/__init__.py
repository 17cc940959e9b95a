"""Users' SPICE kernels.

CSPICE evaluates single segments, whatever their type. The rest is done here: no file is
loaded into it, and its pool of variables is neither read nor written. So a program's own use of
SPICE neither changes our results nor is changed by them.
"""
