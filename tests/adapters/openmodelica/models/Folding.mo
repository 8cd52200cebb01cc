package Folding "Ways in which a value reaches a record's field that the compiler folds. In each, i = (12 - drop)/R"
  record Data
    parameter Real drop = 1;
    parameter Real gain = 7;
  end Data;
  record Outer
    parameter Data data;
  end Outer;
  model Brush
    parameter Data data;
    Real v;
    Real w = data.gain;
  equation
    if data.drop > 0 then
      v = data.drop;
    else
      v = 0;
    end if;
  end Brush;
  partial model Circuit
    parameter Real R = 2;
    Real v, i;
    Real apart = 3*R;
  equation
    12 = R*i + v;
  end Circuit;

  model Evaluated
    record Marked
      parameter Real drop = 1;
    end Marked;
    model Part
      parameter Marked data annotation(Evaluate = true);
      Real v = data.drop;
    end Part;
    extends Circuit(v = part.v);
    parameter Marked data;
    Part part(data = data);
    Real other = data.drop;
  end Evaluated;

  model Switched
    model Part
      parameter Data data;
      parameter Boolean on = data.drop > 2;
      Real v;
    equation
      if on then v = 4; else v = 1; end if;
    end Part;
    extends Circuit(v = part.v);
    parameter Data data;
    Part part(data = data);
    Real other = data.drop;
  end Switched;

  model Sized
    model Part
      parameter Data data;
      parameter Integer n = integer(data.drop);
      Real cells[n] = ones(n);
      Real v = sum(cells);
    end Part;
    extends Circuit(v = part.v);
    parameter Data data;
    Part part(data = data);
    Real other = data.drop;
  end Sized;

  model Constructed
    extends Circuit(v = brush.v);
    parameter Real drop = 1;
    parameter Real half = drop/2;
    Brush brush(data = Data(drop = 2*half, gain = R));
    Real other = half;
  end Constructed;

  model Computed
    function made
      input Real drop;
      output Data data;
    algorithm
      data.drop := 0;
      data.gain := 7;
      for k in 1:2 loop
        data.drop := data.drop + drop/2;
      end for;
    end made;
    extends Circuit(v = brush.v);
    parameter Real drop = 1;
    Brush brush(final data = made(drop));
    Real other = drop;
  end Computed;

  model Elements
    extends Circuit(v = brushes[2].v);
    parameter Data spare(drop = 3), data;
    Brush brushes[2](data = {spare, data});
    Real other = data.drop + spare.drop;
  end Elements;

  model Listed
    extends Circuit(v = brush.v);
    parameter Real drop[2] = {3, 1};
    parameter Data table[2](drop = drop);
    Brush brush(data = table[2]);
    Real other = sum(drop) + sum(table.drop);
  end Listed;

  model Shared
    model Part
      outer parameter Data data;
      Brush brush(data = data);
    end Part;
    extends Circuit(v = part.brush.v);
    inner parameter Data data;
    Part part;
    Real other = data.drop;
  end Shared;

  model Deep
    model Motor
      parameter Outer sheet;
      Brush brush(data = sheet.data);
      Real other = sheet.data.drop;
    end Motor;
    extends Circuit(v = motor.brush.v);
    parameter Real drop = 1;
    parameter Outer sheet(data(drop = drop));
    Motor motor(sheet = sheet);
    Real other = drop + sheet.data.drop;
  end Deep;

  model Inherited
    model Base
      extends Circuit(v = brush.v);
      Brush brush;
    end Base;
    extends Base(brush(data = data));
    parameter Data data;
    Real other = data.drop;
  end Inherited;

  model Tested "The whole record goes into a condition"
    function isLarge
      input Data data;
      output Boolean large = data.drop > 2;
    end isLarge;
    function scaled
      input Data data;
      input Real x;
      output Real y = data.gain*x;
    end scaled;
    extends Circuit;
    parameter Data data, ordinary;
    Real other = data.drop + scaled(ordinary, i);
  equation
    if isLarge(data = data) then v = 4; else v = 1; end if;
  end Tested;

  model Counted "The whole record, an outer one, goes into a size"
    function count
      input Data data;
      output Integer n = integer(data.drop);
    end count;
    model Part
      outer parameter Data data;
      Real cells[count(data)] = ones(count(data));
      Real v = sum(cells);
    end Part;
    extends Circuit(v = part.v);
    inner parameter Data data;
    Part part;
    Real other = data.drop;
  end Counted;

  model Later "Only with the switch on is the field folded"
    extends Circuit;
    parameter Boolean on = false;
    parameter Data data;
    Real other = data.drop;
    connector Signal = output Real;
    model Source
      connector Out = output Real;
      parameter Data data;
      Brush brush(data = data);
      Out y = brush.v;
    end Source;
    Source source(data = data) if on;
  protected
    Signal u;
  equation
    connect(source.y, u);
    if not on then u = 0; end if;
    v = u;
  end Later;
end Folding;
