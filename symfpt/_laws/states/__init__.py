"""Laws over the state, in floats: of X(t), and the quasi-stationary one."""
