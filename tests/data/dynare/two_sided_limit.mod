var x z; varexo e;
model;
x = 0.5*x(+1) + z(+1) ⟂ 0 < x < 100;
z = 0.5*z(-1) + e;
end;
shocks; var e; stderr 0.1; end;
extended_path(periods=10, lmmcp);
