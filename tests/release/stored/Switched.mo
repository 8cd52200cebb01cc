// No longer parameters, since equations determine them now: XK.
model Switched "A tub that fills until the drain takes what the tap gives; do(XK = 0.15) from time 20"
  parameter Real XI(unit = "m3/s", min = 0) = 0.6 "Inflow from the tap";
  // do(XK = 0.15) replaces: XK = 0.25;
  Real XK(min = 0, start = 0.25) = if time >= do_time then do_XK else XK_before "Drain coefficient";
  parameter Real Xg(unit = "m/s2", min = 0) = 9.81 "Gravitational acceleration";
  parameter Real area(unit = "m2", min = 0) = 1.5 "Floor area";
  Real XO(unit = "m3/s", min = 0, start = 0.5) "Outflow through the drain";
  Real XP(unit = "m2/s2", min = 0, start = 5) "Pressure at the drain, per unit density";
  Real XD(unit = "m", min = 0, start = 0.1, fixed = true) "Depth of the water";
  parameter Real do_XK = 0.15 "Intervened value of XK";
  parameter Real do_time(unit = "s") = 20.0 "Time of the intervention";
  parameter Real XK_before(min = 0) = 0.25 "Drain coefficient";
equation
  area*der(XD) = XI - XO "f1";
  XO = XK*sqrt(XP) "f2";
  XP = Xg*XD "f3";
  annotation(experiment(StopTime = 60));
end Switched;
