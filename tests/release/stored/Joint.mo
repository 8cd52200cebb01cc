// R is false for no intervention, and true for do(f3: XD = 0.5).
model Joint "A tub with a running tap and an open drain, at equilibrium; do(f3: XD = 0.5) if R is true, else no intervention"
  parameter Real XI(unit = "m3/s", min = 0) = 0.6 "Inflow from the tap";
  parameter Real XK(min = 0) = 0.25 "Drain coefficient";
  parameter Real Xg(unit = "m/s2", min = 0) = 9.81 "Gravitational acceleration";
  Real XO(unit = "m3/s", min = 0, start = 0.5) "Outflow through the drain";
  Real XP(unit = "m2/s2", min = 0, start = 5) "Pressure at the drain, per unit density";
  Real XD(unit = "m", min = 0, start = 0.5) "Depth of the water";
  parameter Real do_XD(unit = "m") = 0.5 "Intervened value of XD";
  parameter Boolean R = false "Domain indicator: false in the first domain, true in the second";
equation
  0 = XI - XO "f1";
  0 = XK*sqrt(XP) - XO "f2";
  // do(f3: XD = 0.5) replaces: 0 = Xg*XD - XP;
  0 = if R then XD - do_XD else -(Xg*XD - XP) "f3";
end Joint;
