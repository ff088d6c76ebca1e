var v g; varexo e; parameters beta theta;
beta=0.99; theta=-19.5;
model;
v = beta^theta*((1+v(+1))/v)^(theta-1)*(1+v(+1))*exp(g(+1));
g = 0.5*g(-1) + e;
end;
initval; v=15; end;
shocks; var e; stderr 0.001; end;
steady; stoch_simul(order=1);
