"""One module a method, all with one signature, and the fused kernels behind them."""
