function mpc = idle
mpc.baseMVA = 10;
mpc.bus = [
    1 3 0 0 0 0 1 1 0 11;
    2 1 1 0.3 0 0 1 1 0 11;
];
mpc.gen = [1 0 0 10 -10 1 10 0];
mpc.branch = [1 2 0.02 0.03 0 0 0 0 0 0 1];
