// The calibration of Farmer and Guo (1994). Its steady state, k = 1.925948, is a sink.
var c k n y z; varexo e;
model;
y = exp(z) * k(-1)^0.4 * n^1.21;
2.86*c*n = 0.7*y;
k + c = y + 0.975*k(-1);
1/c = 0.99 * (0.23*y(+1)/k + 0.975) / c(+1);
z = 0.95*z(-1) + e;
end;
initval; c = 0.24; k = 1.9; n = 0.29; y = 0.29; end;
shocks; var e; stderr 0.002; end;
