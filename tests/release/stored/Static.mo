// The start values are the solution.
model Static "Three tanks in a row: a pump fills the first, and the last drains; at equilibrium under do(valve2: p2 = level)"
  parameter Real pumped(unit = "m3/s", min = 0) = 0.002 "Delivery of the pump";
  parameter Real R1(unit = "Pa.s/m3", min = 0) = 2e6 "Resistance of the valve after the first tank";
  parameter Real R2(unit = "Pa.s/m3", min = 0) = 3e6 "Resistance of the valve after the second tank";
  parameter Real R3(unit = "Pa.s/m3", min = 0) = 2.5e6 "Resistance of the drain";
  parameter Real C1(unit = "m3/Pa", min = 0) = 1e-5 "Capacity of the first tank";
  parameter Real C2(unit = "m3/Pa", min = 0) = 2e-5 "Capacity of the second tank";
  parameter Real C3(unit = "m3/Pa", min = 0) = 1e-5 "Capacity of the third tank";
  Real p1(unit = "Pa", nominal = 1e4, start = 13000.0) "Pressure at the bottom of the first tank";
  Real p2(unit = "Pa", nominal = 1e4, start = 9000.0) "Pressure at the bottom of the second tank";
  Real p3(unit = "Pa", nominal = 1e4, start = 5000.0) "Pressure at the bottom of the third tank";
  Real q0(unit = "m3/s", nominal = 0.001, start = 0.002) "Flow into the first tank";
  Real q1(unit = "m3/s", nominal = 0.001, start = 0.002) "Flow from the first tank to the second";
  Real q2(unit = "m3/s", nominal = 0.001, start = 0.002) "Flow from the second tank to the third";
  Real q3(unit = "m3/s", nominal = 0.001, start = 0.002) "Flow through the drain";
  parameter Real level(unit = "Pa", nominal = 10000.0) = 9000 "Intervened value of p2";
equation
  q0 = pumped "pump";
  q1 = (p1 - p2)/R1 "valve1";
  // do(valve2: p2 = level) replaces: q2 = (p2 - p3)/R2;
  p2 = level "valve2";
  q3 = p3/R3 "valve3";
  0 = q0 - q1 "tank1";
  0 = q1 - q2 "tank2";
  0 = q2 - q3 "tank3";
  annotation(experiment(StopTime = 2000));
end Static;
