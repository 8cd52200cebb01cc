package Plant
  connector Pin
    Real v;
    flow Real i;
  end Pin;
  partial model TwoPin
    Pin p, n;
    Real v(start = 0, min = -9) = p.v - n.v "Spannung über alles";
  equation
    0 = p.i + n.i;
  end TwoPin;
  model Resistor
    extends TwoPin;
    parameter Real R = 1;
  equation
    v = R*p.i "ohm" annotation(note = "a;b");
  end Resistor;
  model Capacitor
    extends TwoPin;
    parameter Real C = 1;
  initial equation
    v = 0;
  equation
    C*der(v) =
      p.i;
  end Capacitor;
  model Room
    parameter Real T = 293;
  end Room;
  package Plain
    replaceable model State
      Real h;
    end State;
  end Plain;
  package Air
    extends Plain;
    redeclare model extends State
    equation
      h = 1;
    end State;
  end Air;
  model Ladder
    import Plant.Resistor;
    replaceable package Medium = Plain;
    replaceable model Step = Resistor constrainedby TwoPin;
    outer Room room;
    Medium.State state;
    Step steps[2];
    replaceable Resistor last constrainedby TwoPin;
    Resistor spare(R = 5) if false;
  equation
    for k in 1:1 loop
      connect(steps[k].n, steps[k + 1].p) annotation(Line(points = {{0, 0}, {1, 1}}));
    end for;
    connect(steps[2].n, last.p);
  end Ladder;
  model Site
    Ladder ladder(redeclare package Medium = Air, redeclare Capacitor last(
      C = 2*time));
  end Site;
  model Top
    extends Site(ladder(redeclare model Step = Capacitor, spare.R = 7, spare.v.start = 1));
  end Top;
end Plant;
