<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="Lags" instantiationToken="lags">
  <ModelExchange modelIdentifier="Lags"/>
  <DefaultExperiment tolerance="1e-8"/>
  <ModelVariables>
    <Float64 name="time" valueReference="0" causality="independent"/>
    <UInt64 name="n" valueReference="1" causality="structuralParameter" variability="fixed" start="2"/>
    <Float64 name="u" valueReference="2" causality="input" start="3"><Dimension valueReference="1"/></Float64>
    <Float64 name="x" valueReference="3" initial="exact" start="0"><Dimension valueReference="1"/></Float64>
    <Float64 name="der(x)" valueReference="4" derivative="3"><Dimension valueReference="1"/></Float64>
    <Float64 name="y" valueReference="5" causality="output" description="x[1], limited to 1"/>
    <Float64 name="excess" valueReference="6"/>
    <Int32 name="gain" valueReference="7" causality="input" start="1"/>
  </ModelVariables>
  <ModelStructure>
    <Output valueReference="5" dependencies="3"/>
    <ContinuousStateDerivative valueReference="4" dependencies="2 3 7"/>
    <EventIndicator valueReference="6" dependencies="3"/>
  </ModelStructure>
</fmiModelDescription>
