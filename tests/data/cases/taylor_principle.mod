// Three equations. The equilibrium is unique if phi > 1, and one of a continuum if phi < 1.
var x pi rn; varexo e; parameters phi;
phi = 0.8;
model(linear);
x = x(+1) - phi*pi + pi(+1) + rn;
pi = 0.99*pi(+1) + 0.1*x;
rn = 0.5*rn(-1) + e;
end;
shocks; var e; stderr 0.01; end;
