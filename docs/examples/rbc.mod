// A real business cycle model, with log utility of consumption and leisure.
var c (long_name='consumption') k (long_name='capital') n (long_name='hours')
    y (long_name='output') z (long_name='log productivity');
varexo e;
parameters alpha beta delta psi rho sigma;

alpha = 0.33;
beta = 0.99;
delta = 0.025;
psi = 1.75;
rho = 0.95;
sigma = 0.01;

model;
[name='euler']
1/c = beta/c(+1)*(alpha*y(+1)/k + 1 - delta);
[name='hours']
psi*c/(1 - n) = (1 - alpha)*y/n;
[name='resources']
c + k = y + (1 - delta)*k(-1);
[name='output']
y = exp(z)*k(-1)^alpha*n^(1 - alpha);
z = rho*z(-1) + e;
end;

initval;
k = 9;
c = 0.75;
n = 0.3;
y = 1;
end;

shocks;
var e; stderr sigma;
end;

steady;
stoch_simul(order=1, irf=0, nomoments);
