var c b y; varexo e; predetermined_variables b; parameters beta R;
beta=0.9; R=1.02;
model;
[mcp='b > 0']
1/c = beta*R/c(+1);
b(+1) = R*b + exp(y) - c;
y = 0.5*y(-1) + e;
end;
initval; c=1; b=0; end;
shocks; var e; stderr 0.1; end;
extended_path(periods=10, lmmcp);
