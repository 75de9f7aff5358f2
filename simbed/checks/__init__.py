"""The stage between reading a recording and estimating, which checks it against physics."""
