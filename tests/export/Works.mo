package Works "One of each thing that an export must get past"
  constant Real scale = 2;

  package Interfaces
    connector Port
      Real T(start = 1);
      flow Real Q;
    end Port;
    connector In = input Real;
    connector Out = output Real;

    partial model TwoPort
      Port a, b;
      Real drop;
    equation
      drop = a.T - b.T "drop";
      0 = a.Q + b.Q "balance";
    end TwoPort;
  end Interfaces;

  package Parts
    model Wall "Conducts"
      extends Interfaces.TwoPort;
      parameter Real G = 1, spare = 0;
      final parameter Real H = scale*G;
    equation
      // Fourier
      a.Q = H*drop "law";
      annotation(Icon(graphics = {Rectangle(extent = {{-40, -70}, {40, 70}})}));
    end Wall;

    model Mass
      parameter Real C = 1;
      Interfaces.Port port;
      Real T(start = 3, fixed = true);
      Real warmth = C*T;
    protected
      Real rate;
    equation
      T = port.T "mixed";
      rate = port.Q/C "rate";
      der(T) = rate "store";
    end Mass;

    model Source
      Interfaces.Port port;
      Interfaces.In u;
    equation
      port.T = u "law";
    end Source;

    model Rod
      parameter Integer n = 3;
      Interfaces.In u;
      Real x[n];
      Real y[2];
    initial equation
      for i in 1:n loop
        x[i] = i;
      end for;
    equation
      der(x[1]) = u - x[1];
      for i in 2:n loop
        der(x[i]) = x[i - 1] - x[i];
      end for;
      y = 2*x[1:2];
    end Rod;

    block Ramp
      Interfaces.Out y;
    equation
      y = 1 + time "law";
    end Ramp;

    block Counter
      discrete Real count(start = 0, fixed = true);
      Real level;
    equation
      when sample(0.25, 0.25) then
        count = pre(count) + 1 "step";
      end when;
      if time > 0.6 then
        level = count;
      else
        level = -time;
      end if;
    end Counter;

    model Room
      replaceable Wall wall(G = 2) annotation(Placement(transformation(extent = {{-10, -10}, {10, 10}})));
      Mass mass(final C = 4);
      Interfaces.Port port;
    equation
      connect(port, wall.a);
      connect(wall.b, mass.port);
    end Room;
  end Parts;

  model Plant "A plant"
    Parts.Ramp ramp annotation(Placement(transformation(extent = {{-90, -10}, {-70, 10}})));
    Parts.Source source;
    Parts.Rod rod;
    Parts.Counter counter;
    Parts.Room room annotation(Placement(transformation(extent = {{10, -10}, {30, 10}})));
    Parts.Wall walls[3](G = {1, 2, 3});
    Parts.Mass masses[3], idle;
  equation
    connect(ramp.y, source.u) annotation(Line(points = {{-70, 0}, {-50, 0}}));
    connect(ramp.y, rod.u) annotation(Line(points = {{-70, 0}, {-70, 30}}));
    connect(source.port, room.port) annotation(Line(points = {{-30, 0}, {10, 0}}));
    for i in 1:3 loop
      connect(source.port, walls[i].a);
      connect(walls[i].b, masses[i].port);
    end for;
    annotation(experiment(StopTime = 1.1), Diagram(graphics = {Text(extent = {{0, 0}, {9, 9}}, textString = "a")}));
  end Plant;
  annotation(version = "1.2");
end Works;
