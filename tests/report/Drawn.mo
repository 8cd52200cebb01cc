package Drawn "Two stages in a row, the second with a loop inside"
  constant Integer green[3] = {0, 128, 0};
  type Mode = enumeration(slow, fast);

  connector In = input Real annotation(
    Icon(graphics = {Polygon(points = {{-100, 100}, {100, 0}, {-100, -100}})}),
    Diagram(graphics = {Text(extent = {{-100, -100}, {100, 100}}, textString = "%name")}));
  connector Out = output Real annotation(Icon(graphics = {Ellipse(extent = {{-100, -100}, {100, 100}})}));

  partial block Framed
    Out y annotation(Placement(transformation(extent = {{100, -10}, {120, 10}})));
    annotation(Icon(graphics = {
      Rectangle(extent = {{-100, -100}, {100, 100}}, lineColor = Drawn.green),
      Text(extent = {{-150, 110}, {150, 150}}, textString = "%name")}));
  end Framed;

  block Source
    extends Framed;
    parameter Real level = 1;
    parameter Mode mode = Mode.fast;
  equation
    y = level "law";
    annotation(Icon(graphics = {
      Text(extent = {{-90, -20}, {90, 20}}, textString = DynamicSelect("%level %% %{mode}", String(y)))}));
  end Source;

  block Gain
    extends Framed;
    parameter Real k = 2;
    parameter Boolean fed = false;
    In u annotation(Placement(
      transformation(extent = {{-200, -20}, {-160, 20}}), iconTransformation(extent = {{-140, -20}, {-100, 20}})));
    In back if fed annotation(Placement(transformation(origin = {0, -120}, extent = {{-20, -20}, {20, 20}}, rotation = 90)));
  protected
    In added annotation(Placement(transformation(extent = {{-10, -10}, {10, 10}})));
  equation
    connect(back, added);
    if not fed then
      added = 0;
    end if;
    y = k*(u - added) "law";
    annotation(Icon(graphics = {Line(visible = fed, points = {{0, -100}, {0, 0}})}));
  end Gain;

  block Loop
    extends Framed annotation(IconMap(primitivesVisible = false));
    In u annotation(Placement(transformation(extent = {{-140, -20}, {-100, 20}})));
    Gain forward(fed = true) annotation(Placement(transformation(extent = {{-10, -10}, {10, 10}})));
    replaceable Gain backward(k = 0.5) constrainedby Gain annotation(Placement(transformation(extent = {{50, -50}, {30, -30}})));
  equation
    connect(u, forward.u) annotation(Line(points = {{-120, 0}, {-12, 0}}));
    connect(forward.y, y) annotation(Line(points = {{11, 0}, {110, 0}}));
    connect(forward.y, backward.u) annotation(Line(points = {{11, 0}, {70, 0}, {70, -40}, {52, -40}}));
    connect(backward.y, forward.back) annotation(Line(points = {{29, -40}, {0, -40}, {0, -12}}));
  end Loop;

  model Plant
    parameter Boolean spared = false;
    Source source(level = 3) annotation(Placement(transformation(extent = {{-80, -10}, {-60, 10}})));
    Gain first annotation(Placement(transformation(extent = {{-30, -10}, {-10, 10}})));
    Loop second annotation(Placement(transformation(origin = {30, -30}, extent = {{-10, -10}, {10, 10}}, rotation = -90)));
    Gain spare if spared annotation(Placement(transformation(extent = {{-30, 30}, {-10, 50}})));
    Source bank[2] annotation(Placement(transformation(extent = {{-80, -60}, {-60, -40}})));
    Gain unplaced;
  equation
    connect(source.y, first.u) annotation(Line(points = {{-59, 0}, {-32, 0}}));
    connect(first.y, second.u) annotation(Line(points = {{-9, 0}, {30, 0}, {30, -18}}));
    connect(source.y, spare.u) annotation(Line(points = {{-59, 0}, {-50, 40}, {-32, 40}}));
    connect(second.y, unplaced.u);
    annotation(experiment(StopTime = 1));
  end Plant;
end Drawn;
