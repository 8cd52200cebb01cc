package Large "Circuits of any size, for the benchmarks of speed"
  import Modelica.Electrical.Analog.{Basic, Sources};

  model Network "A cable of N sections, each of which feeds a cable with M loads"
    parameter Integer N;
    parameter Integer M = N;
    Sources.RampVoltage supply(V = 600, duration = 1);
    Basic.Ground earth;
    Basic.Resistor primary[N](each R = 1/(M^2*N^2));
    Basic.Resistor secondary[N, M](each R = 1/M^2);
    Basic.Resistor load[N, M](each R = 1);
    Basic.Ground ground[N, M];
  equation
    connect(supply.n, earth.p);
    connect(supply.p, primary[1].p);
    connect(primary[1:N - 1].n, primary[2:N].p);
    connect(primary.n, secondary[:, 1].p);
    connect(secondary[:, 1:M - 1].n, secondary[:, 2:M].p);
    connect(secondary.n, load.p);
    connect(load.n, ground.p);
  end Network;

  model Line "A transmission line of N sections"
    parameter Integer N;
    Sources.StepVoltage supply(V = 1);
    Basic.Ground earth;
    Basic.Resistor wire[N](each R = 5/N);
    Basic.Inductor coil[N](each L = 1e-4/N, each i(start = 0, fixed = true));
    Basic.Capacitor gap[N](each C = 1e-8/N, each v(start = 0, fixed = true));
  equation
    connect(supply.n, earth.p);
    connect(supply.p, wire[1].p);
    connect(wire.n, coil.p);
    connect(coil.n, gap.p);
    connect(coil[1:N - 1].n, wire[2:N].p);
    for k in 1:N loop
      connect(gap[k].n, earth.p);
    end for;
  end Line;

  model Network_N_10_M_10 = Network(N = 10);
  model Network_N_28_M_28 = Network(N = 28);
  model Network_N_80_M_80 = Network(N = 80);
  model Line_N_640 = Line(N = 640);
end Large;
