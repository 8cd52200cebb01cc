package Whole "Ways in which a whole record reaches a condition. Each y is 1 where the field a of its record is 9"
  record D
    Real a = 1;
  end D;
  record Nest
    D d;
  end Nest;
  operator record Pair
    Real a = 1;
    encapsulated operator function '+'
      import Whole.Pair;
      input Pair p, q;
      output Pair r = Pair(p.a + q.a);
    end '+';
  end Pair;
  function large
    input D d;
    output Boolean y = d.a > 5;
  end large;
  function largePair
    input Pair p;
    output Boolean y = p.a > 5;
  end largePair;
  function anyLarge
    input D d[:];
    output Boolean y = d[1].a > 5;
  end anyLarge;
  model Part
    parameter D d;
    Real x = d.a;
  end Part;

  model Forms
    parameter Boolean first = true;
    parameter Integer at[1] = {1};
    parameter Pair added, zero(a = 0);
    parameter D chosen, spare, preset, filled, repeated, d;
    parameter Nest nest;
    Part parts[2];
    Part same(d = d) "The modifier is spelt like the argument below";
    function short = large(d = preset);
    Real y[8];
    Real other = added.a + chosen.a + preset.a + filled.a + repeated.a + d.a + nest.d.a;
    Real counted = sum(1 for i in 1:(if large(d = d) then 1 else 2));
  equation
    if largePair(added + zero) then y[1] = 1; else y[1] = 2; end if;
    if large(if first then chosen else spare) then y[2] = 1; else y[2] = 2; end if;
    if short() then y[3] = 1; else y[3] = 2; end if;
    if anyLarge(fill(filled, 2)) then y[4] = 1; else y[4] = 2; end if;
    if anyLarge({repeated for i in 1:2}) then y[5] = 1; else y[5] = 2; end if;
    if large(parts[at[1]].d) then y[6] = 1; else y[6] = 2; end if;
    if large(nest.d) then y[7] = 1; else y[7] = 2; end if;
    y[8] = counted;
  end Forms;

  model HandedOn "Nothing is folded"
    model Local
      replaceable function test = large;
      parameter D d;
      Part part(d = d);
    end Local;
    parameter D d, left, right;
    Local local(redeclare function test = large, d = d);
    Part parts[2](d = {left, right});
    Real other = d.a + left.a + right.a;
    Real apart = time;
  end HandedOn;
end Whole;
