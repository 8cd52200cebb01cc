package Works
  connector Port
    Real T;
    flow Real Q;
  end Port;
  model Site
    Real ambient = 280 + time;
  end Site;
  partial model TwoPort
    Port a, b;
    Real drop = a.T - b.T "over it" annotation(Dialog(group = "a;b"));
  equation
    0 = a.Q + b.Q;
  end TwoPort;
  model Wall
    extends TwoPort;
    parameter Real G = 1;
    parameter Boolean inverse = false;
  equation
    if inverse then
      a.Q = drop/G;
    else
      a.Q = drop*G;
    end if;
  end Wall;
  model Rod
    parameter Integer n = 3;
    Port port;
    Real T[n](each start = 290, each fixed = true);
  equation
    port.T = T[1];
    der(T[1]) = port.Q - (T[1] - T[2]);
    for k in 2:n - 1 loop
      der(T[k]) = T[k - 1] - 2*T[k]
        + T[k + 1];
    end for;
    der(T[n]) = T[n - 1] - T[n];
  end Rod;
  model Heater
    outer Site site;
    Port port, spare;
    parameter Real gain = 1;
    Real power, loss, u, v, total;
    discrete Real held(start = 0);
  initial equation
    held = 1;
  equation
    loss = port.T - site.ambient;
    port.Q = loss - power;
    spare.T = port.T;
    if port.T < 300 then
      power = gain;
    else
      power = 0;
    end if;
    u + v = loss;
    u - v = loss;
    when time > 1 then
      held = u;
    end when;
  algorithm
    total := u;
    total := total + v;
  end Heater;
  model Plant
    parameter Real size = 2;
    inner Site site;
    Heater heater(
      gain = 3*size);
    Wall plain(G = 2), odd(inverse = true);
    Rod rod(T(each start = 300));
    Rod store(n = 2);
  equation
    connect(heater.port, plain.a);
    connect(plain.a, odd.a) annotation(Line(points = {{0, 0}, {1, 1}}));
    connect(plain.b, rod.port);
    connect(odd.b, store.port);
  end Plant;
  model Forced
    extends Plant;
  equation
    rod.T[3] = 350;
  end Forced;
  connector Nozzle
    Real p;
    flow Real m;
    stream Real h;
  end Nozzle;
  model Tank
    Nozzle port;
    Real incoming;
  equation
    port.m = port.p - 1;
    port.h = 10;
    incoming = inStream(port.h);
  end Tank;
  model Cased
    Nozzle port;
    Tank tank;
  equation
    connect(port, tank.port);
  end Cased;
  model Mixing
    Tank row[2];
    Cased cased;
  equation
    for k in 1:2 loop
      connect(row[k].port, cased.port);
    end for;
  end Mixing;
end Works;
