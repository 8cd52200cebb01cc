// Dropped the initial condition XD = 0.1 (a fixed start value), since the intervention leaves no freedom for it.
model Held "A tub that fills until the drain takes what the tap gives; do(f2: XD = 0.5)"
  parameter Real XI(unit = "m3/s", min = 0) = 0.6 "Inflow from the tap";
  parameter Real XK(min = 0) = 0.25 "Drain coefficient";
  parameter Real Xg(unit = "m/s2", min = 0) = 9.81 "Gravitational acceleration";
  parameter Real area(unit = "m2", min = 0) = 1.5 "Floor area";
  Real XO(unit = "m3/s", min = 0, start = 0.5) "Outflow through the drain";
  Real XP(unit = "m2/s2", min = 0, start = 5) "Pressure at the drain, per unit density";
  Real XD(unit = "m", min = 0, start = 0.1, fixed = false) "Depth of the water";
  parameter Real do_XD(unit = "m") = 0.5 "Intervened value of XD";
equation
  area*der(XD) = XI - XO "f1";
  // do(f2: XD = 0.5) replaces: XO = XK*sqrt(XP);
  XD = do_XD "f2";
  XP = Xg*XD "f3";
  annotation(experiment(StopTime = 60));
end Held;
