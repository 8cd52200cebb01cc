// Hard interventions, as core/interventions.py and analysis/intervene.py judge them.

/** The equations that can be replaced to hold the variable, nearest first. */
function feasibleEquations(matching, variable) {
  if (matching.perfect) return matching.anteriorEquations([variable]).order;
  const { over, under } = matching;
  const oneShort =
    over.equations.length - over.variables.length === 1 && under.variables.length - under.equations.length === 1;
  return oneShort && under.variables.includes(variable) ? over.equations : [];
}

/** Each has the `equation`, and whether it is feasible only through an `assumed` edge. */
function interventionsOn(model, variable) {
  const sure = new Set(feasibleEquations(model.sureMatching, variable));
  return feasibleEquations(model.matching, variable)
    .filter((f) => !model.equations.bundles[f])
    .map((equation) => ({ equation, assumed: !sure.has(equation) }));
}

/**
 * What changes when the equation is replaced to hold the variable, or, without one, when the variable is set.
 *
 * In the joint model the domain indicator feeds that equation and history. The equation's new edge adds nothing,
 * since the held variable is among its effects already.
 */
function changesOf(model, causes, variable, equation) {
  const { historic, bundles, evaluated } = model.variables;
  const listed = range(model.variableCount).filter((v) => (!model.isExogenous(v) || historic[v]) && !bundles[v]);
  const everything = { affected: listed, undecided: [], unaffected: [] };
  if (!model.matching.perfect) return everything;

  const { dependence } = causes;
  let seeds = [variable];
  if (equation !== undefined) {
    const rows = model.algorithms.find((section) => section.includes(equation)) ?? [equation];
    seeds = rows.map((f) => model.matching.variableOf[f]);
    // It may shape the way to an equilibrium that it has no part in.
    if (rows.some((f) => model.links.onTheWay.includes(f))) seeds.push(...dependence.hidden("start and transient"));
    if (rows.some((f) => model.equations.clocked[f])) seeds = seeds.concat(dependence.hidden("clock"));
  }
  if (dependence.effects(seeds).some((v) => evaluated[v])) return everything;
  seeds = seeds.concat(dependence.hidden("history"));
  const effects = dependence.effects(seeds);
  const affected = maskOf(model.variableCount, effects);
  const doubtful = throughInitialConditions(model, dependence, variable, effects);
  return {
    affected: listed.filter((v) => affected[v]),
    undecided: listed.filter((v) => !affected[v] && doubtful[v]),
    unaffected: listed.filter((v) => !affected[v] && !doubtful[v]),
  };
}

/** A mask of all that may change once conditions can fix other states than before; see systems/initial/reach.py. */
function throughInitialConditions(model, dependence, variable, effects) {
  for (let reached = effects; ;) {
    const mask = maskOf(model.variableCount, reached);
    const touched = model.conditions.filter((condition) => condition.some((v) => mask[v])).flat();
    const anterior = where(model.matching.anteriorVariables(touched.length ? [variable, ...touched] : []));
    const more = anterior.filter((v) => model.variables.loose[v] && !mask[v]);
    if (!more.length) return mask;
    reached = dependence.effects(reached.concat(more));
  }
}

/** The edges that change between an arrow and a double edge. The matching flips along the alternating path. */
function turnedEdges(model, variable, equation) {
  const { matching } = model;
  if (!matching.perfect) return [];
  const variableOf = [...matching.variableOf];
  const path = matching.anteriorEquations([variable]).pathTo(equation);
  path.forEach((f, i) => (variableOf[f] = f === equation ? variable : matching.variableOf[path[i + 1]]));

  const causes = new Digraph(model.variableCount);
  const kept = range(model.equationCount).filter((f) => f !== equation);
  for (const f of kept) for (const v of model.reads[f]) causes.add(v, variableOf[f]);
  const clusters = causes.strongComponents();
  return kept.flatMap((f) =>
    model.reads[f].flatMap((v) => {
      const double = clusters[v] === clusters[variableOf[f]];
      const wasDouble = model.blocks[v] === model.blocks[model.nodeOf(f)];
      return double === wasDouble ? [] : [{ equation: f, variable: v, now: double ? "solved" : "input" }];
    }),
  );
}
