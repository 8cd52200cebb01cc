<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="1.0" modelName="Spring" modelIdentifier="Spring" guid="spring"
    numberOfContinuousStates="2" numberOfEventIndicators="0">
  <DefaultExperiment tolerance="1e-8"/>
  <ModelVariables>
    <ScalarVariable name="x" valueReference="1"><Real start="0" fixed="true"/></ScalarVariable>
    <ScalarVariable name="der(x)" valueReference="0" alias="alias"><Real/></ScalarVariable>
    <ScalarVariable name="v" valueReference="0"><Real start="0" fixed="true"/></ScalarVariable>
    <ScalarVariable name="der(v)" valueReference="2"><Real/></ScalarVariable>
    <ScalarVariable name="depth" valueReference="1" causality="output" alias="negatedAlias"><Real/></ScalarVariable>
    <ScalarVariable name="g" valueReference="3" variability="parameter" alias="negatedAlias"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="pull" valueReference="3" variability="parameter"><Real/></ScalarVariable>
  </ModelVariables>
</fmiModelDescription>
