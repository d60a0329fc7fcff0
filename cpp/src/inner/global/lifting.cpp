#include "inner/global/lifting.hpp"

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>

#include "inner/global/monomials.hpp"

namespace meritopt::global {
namespace {

namespace ex = expressions;
using Kind = Column::Kind;

// With more columns than this, the dense simplex method costs more than its bounds save.
constexpr int kMostLiftedColumns = 400;
// A product of two sums is multiplied out only if that gives at most this many terms.
constexpr std::size_t kMostExpandedTerms = 64;
// 1 / e, rounded up.
constexpr double kDeepestEntropy = 0.3678794411714424;

/// form + the sum of factor * logarithm. Those factors are collected before they become columns,
/// because the terms of entropies and free energies cancel to a large part.
struct Expression {
  Form form;
  std::map<int, Form> logarithms{};

  bool constant() const { return form.terms.empty() && logarithms.empty(); }
  void add(Interval weight, const Expression& other) {
    form.add(weight, other.form);
    for (const auto& [column, factor] : other.logarithms) logarithms[column].add(weight, factor);
  }
};

Form form_of(int column, Interval factor = 1) { return {{{column, factor}}, 0}; }
bool is_whole(Interval a) { return a.point() && std::floor(a.lo) == a.lo && a.magnitude() < 1e6; }

class Lifter {
 public:
  explicit Lifter(const Box& bounds) : ranges_(bounds), total_(bounds.size(), true) {
    lifting_.variables = static_cast<int>(bounds.size());
    lifting_.columns.resize(bounds.size());
  }

  /// An infinite number is some number beyond the largest, and NaN is defined nowhere.
  Expression number(double value) {
    if (std::isnan(value)) return {form_of(curve(Op::kLog, column_of({{}, -1})))};
    return {{{}, std::isinf(value) ? Interval(ex::below(value), ex::above(value)) : value}};
  }

  Expression apply(Op op, Expression a, const Expression& b) {
    if (a.constant() && b.constant() && defined_on(op, a.form.constant, b.form.constant)) {
      return {{{}, enclose(op, a.form.constant, b.form.constant)}};
    }
    // clang-format off
    switch (op) {
      case Op::kAdd: return combine(std::move(a), 1, b);
      case Op::kSubtract: return combine(std::move(a), -1, b);
      case Op::kNegate: return combine({}, -1, a);
      case Op::kTwice: return combine({}, 2, a);
      case Op::kMultiply: return product(a, b);
      case Op::kDivide: return quotient(a, b);
      case Op::kSquare: return {raise(flatten(a), 2)};
      case Op::kInverse: return {raise(flatten(a), -1)};
      case Op::kSqrt: return {raise(flatten(a), 0.5)};
      case Op::kLog: return {logarithm(flatten(a))};
      case Op::kPower: return general_power(flatten(a), flatten(b));
      case Op::kHypot: return {raise(combine({raise(flatten(a), 2)}, 1, {raise(flatten(b), 2)}).form, 0.5)};
      default: break;
    }
    // clang-format on
    const int first = column_of(flatten(a));
    return {form_of(arity(op) == 1 ? curve(op, first) : pair(op, first, column_of(flatten(b))))};
  }

  Form flatten(const Expression& e) {
    Form result = e.form;
    for (const auto& [column, factor] : e.logarithms) {
      const int argument = lifting_.columns[column].a;
      const Term other = split(factor);
      const int made = other.column == argument
                           ? add({Kind::kEntropy, Op::kLog, argument, argument})
                           : pair(Op::kMultiply, other.column, column);
      result.add(other.factor, form_of(made));
    }
    return result;
  }

  Lifting finish(std::vector<Form> outputs) {
    std::vector<bool> used = reached(outputs, false);
    lifting_.condensed = std::count(used.begin(), used.end(), true) > kMostLiftedColumns;
    if (lifting_.condensed) {
      for (Form& output : outputs) condense(output);
      used = reached(outputs, false);
    }
    const auto count = static_cast<int>(outputs.size());
    if (!lifting_.condensed) {
      const std::vector<Form> exponents = exponents_of_monomials(lifting_, ranges_);
      add_identities(exponents, used, outputs);
      for (int row = 0; row + 1 < count; ++row) add_fraction(exponents, row, outputs[row + 1]);
      std::vector<Form> all = outputs;
      for (const auto& fraction : lifting_.fractions)
        all.insert(all.end(), {fraction.numerator, fraction.denominator});
      used = reached(all, false);
    }
    const std::vector<bool> required = reached(outputs, true);
    std::vector<int> place(used.size());
    std::vector<Column> kept;
    const auto renumber = [&place](Form& form) {
      for (Term& term : form.terms) term.column = place[term.column];
    };
    for (int j = 0; j < lifting_.size(); ++j) {
      if (!used[j]) continue;
      place[j] = static_cast<int>(kept.size());
      Column& column = kept.emplace_back(std::move(lifting_.columns[j]));
      column.a = place[column.a];
      column.b = place[column.b];
      column.required = required[j];
      renumber(column.form);
    }
    for (Form& output : outputs) renumber(output);
    for (auto& fraction : lifting_.fractions) {
      renumber(fraction.numerator);
      renumber(fraction.denominator);
    }
    lifting_.columns = std::move(kept);
    lifting_.objective = std::move(outputs.front());
    lifting_.rows.assign(outputs.begin() + 1, outputs.begin() + count);
    lifting_.identities.assign(outputs.begin() + count, outputs.end());
    return std::move(lifting_);
  }

 private:
  /// The columns that the outputs depend on, or only those whose NaN would reach them.
  std::vector<bool> reached(const std::vector<Form>& outputs, bool by_nan) const {
    std::vector<bool> marks(lifting_.columns.size());
    std::fill_n(marks.begin(), lifting_.variables, true);
    for (const Form& output : outputs) {
      for (const Term& term : output.terms) marks[term.column] = true;
    }
    for (int j = lifting_.size() - 1; j >= 0; --j) {
      const Column& column = lifting_.columns[j];
      if (!marks[j] || (by_nan && column.kind != Kind::kSum && swallows(column))) continue;
      column.for_each_operand([&](int operand) { marks[operand] = true; });
    }
    return marks;
  }

  static bool swallows(const Column& column) {
    return ignores_nan(column.op) && !(column.op == Op::kPower && column.is_curve());
  }

  /// The logarithm of a monomial is linear in those of its variables. That makes the convexity of
  /// geometric programs visible.
  void add_identities(const std::vector<Form>& exponents, const std::vector<bool>& used,
                      std::vector<Form>& outputs) {
    std::vector<bool> summed(used.size());
    const auto mark = [&summed](const Form& form) {
      for (const Term& term : form.terms) summed[term.column] = true;
    };
    for (const Form& output : outputs) mark(output);
    for (int j = 0; j < lifting_.size(); ++j) {
      if (used[j]) mark(lifting_.columns[j].form);
    }
    for (int j = 0; j < static_cast<int>(used.size()); ++j) {
      const Column& column = lifting_.columns[j];
      // McCormick's planes are already the envelope of a product of two variables.
      const bool bilinear = column.op == Op::kMultiply && column.b < lifting_.variables;
      if (!summed[j] || exponents[j].terms.size() < 2 || bilinear) continue;
      Form identity = form_of(curve(Op::kLog, j), -1);
      for (const auto& [variable, exponent] : exponents[j].terms) {
        identity.add(exponent, form_of(curve(Op::kLog, variable)));
      }
      outputs.push_back(std::move(identity));
    }
  }

  void add_fraction(const std::vector<Form>& exponents, int row, const Form& form) {
    const Form divisor = common_divisor(exponents, form);
    if (divisor.terms.empty()) return;
    const auto monomial = [&](Form powers) {
      powers.add(1, divisor);
      Expression result{{{}, 1}};
      for (const auto& [j, exponent] : powers.terms)
        result = product(result, {raise(form_of(j), exponent)});
      return result.form;
    };
    Lifting::Fraction fraction{row, {}, {}};
    fraction.denominator = monomial({});
    if (!form.constant.is(0)) fraction.numerator.add(form.constant, fraction.denominator);
    for (const auto& [j, factor] : form.terms)
      fraction.numerator.add(factor, monomial(exponents[j]));
    lifting_.fractions.push_back(std::move(fraction));
  }

  void condense(Form& output) {
    const auto first = std::find_if(output.terms.begin(), output.terms.end(),
                                    [&](const Term& t) { return t.column >= lifting_.variables; });
    if (first == output.terms.end()) return;
    const Form nonlinear{{first, output.terms.end()}, 0};
    output.terms.erase(first, output.terms.end());
    output.add(1, form_of(column_of(nonlinear)));
  }

  /// Equal intervals need not stand for equal numbers, so only exact columns are shared.
  int add(Column column) {
    std::vector<double> numbers{column.exponent.lo, column.form.constant.lo};
    bool exact = column.exponent.point() && column.form.constant.point();
    for (const auto& [index, factor] : column.form.terms) {
      numbers.insert(numbers.end(), {static_cast<double>(index), factor.lo});
      exact = exact && factor.point();
    }
    if (exact) {
      const auto [found, fresh] = known_.try_emplace(
          {column.kind, column.op, column.a, column.b, std::move(numbers)}, lifting_.size());
      if (!fresh) return found->second;
    }
    bool total = column.defined_on(ranges_);
    column.for_each_operand([&](int operand) { total = total && total_[operand]; });
    ranges_.push_back(total ? column.over(ranges_) : ex::kReals);
    total_.push_back(total);
    lifting_.columns.push_back(std::move(column));
    return lifting_.size() - 1;
  }

  int curve(Op op, int a, Interval exponent = {}) {
    return add({Kind::kCurve, op, a, a, exponent});
  }
  int pair(Op op, int a, int b) {
    if (op == Op::kMultiply && b < a) std::swap(a, b);
    return add({Kind::kPair, op, a, b});
  }

  int column_of(const Form& form) {
    if (is_single(form) && form.terms[0].factor.is(1)) return form.terms[0].column;
    return add({Kind::kSum, Op::kAdd, 0, 0, {}, form});
  }
  static bool is_single(const Form& form) { return form.terms.size() == 1 && form.constant.is(0); }
  Term split(const Form& form) {
    return is_single(form) ? form.terms[0] : Term{column_of(form), 1};
  }
  bool in_variables(const Form& form) const {
    return form.terms.empty() || form.terms.back().column < lifting_.variables;
  }
  bool is_curve(int j, Op op) const {
    return lifting_.columns[j].kind == Kind::kCurve && lifting_.columns[j].op == op;
  }

  /// A term that cancels is kept if it may be undefined.
  Expression combine(Expression a, Interval weight, const Expression& b) const {
    a.add(weight, b);
    std::vector<Term>& terms = a.form.terms;
    const auto gone = [&](const Term& term) { return term.factor.is(0) && total_[term.column]; };
    const auto cancels = [&](const Term& term) { return gone(*a.form.find(term.column)); };
    if (std::any_of(b.form.terms.begin(), b.form.terms.end(), cancels)) {
      terms.erase(std::remove_if(terms.begin(), terms.end(), gone), terms.end());
    }
    return a;
  }

  /// A column as a positive whole power of another.
  std::pair<int, double> as_power(int j) const {
    const Column& column = lifting_.columns[j];
    if (is_curve(j, Op::kPower) && is_whole(column.exponent) && column.exponent.lo > 0) {
      return {column.a, column.exponent.lo};
    }
    return {j, 1};
  }

  int times(int a, int b) {
    const auto [base, first] = as_power(a);
    const auto [other, second] = as_power(b);
    return base == other ? curve(Op::kPower, base, first + second) : pair(Op::kMultiply, a, b);
  }

  Expression product(const Expression& left, const Expression& right) {
    if (left.constant()) return combine({}, left.form.constant, right);
    if (right.constant()) return combine({}, right.form.constant, left);
    Form a = flatten(left);
    Form b = flatten(right);
    if (!in_variables(a)) std::swap(a, b);
    const auto is_log = [&](const Term& term) { return is_curve(term.column, Op::kLog); };
    Expression result;
    if (in_variables(a) && std::all_of(b.terms.begin(), b.terms.end(), is_log)) {
      for (const Term& term : b.terms) result.logarithms[term.column] = scaled(term.factor, a);
      return combine(result, b.constant, {a});
    }
    if (!pays_to_expand(a, b)) {
      const Term first = split(a);
      const Term second = split(b);
      return {form_of(times(first.column, second.column), first.factor * second.factor)};
    }
    result = combine({}, b.constant, {a});
    for (const Term& q : b.terms) {
      result = combine(result, q.factor * a.constant, {form_of(q.column)});
      for (const Term& p : a.terms) {
        result.form.add(p.factor * q.factor, form_of(times(p.column, q.column)));
      }
    }
    return result;
  }

  /// Factors that share a variable are not independent, as the envelope of a product assumes.
  bool pays_to_expand(const Form& a, const Form& b) const {
    if (!in_variables(a) || !in_variables(b)) return false;
    if (a.terms.size() * b.terms.size() > kMostExpandedTerms) return false;
    return std::any_of(a.terms.begin(), a.terms.end(), [&](const Term& p) {
      return std::any_of(b.terms.begin(), b.terms.end(),
                         [&](const Term& q) { return p.column == q.column; });
    });
  }

  Expression quotient(const Expression& a, const Expression& b) {
    if (b.constant() && !b.form.constant.contains(0)) return combine({}, 1 / b.form.constant, a);
    if (a.constant()) return combine({}, a.form.constant, {raise(flatten(b), -1)});
    const Form divisor = flatten(b);
    const Term top = split(flatten(a));
    Term bottom = split(divisor);
    if (bottom.factor.contains(0)) bottom = {column_of(divisor), 1};
    return {form_of(pair(Op::kDivide, top.column, bottom.column), top.factor / bottom.factor)};
  }

  Form raise(const Form& base, Interval exponent) {
    if (exponent.is(0)) return {{}, 1};
    if (exponent.is(1)) return base;
    Term term = split(base);
    if (term.factor.contains(0) || (term.factor.lo < 0 && !is_whole(exponent))) {
      term = {column_of(base), 1};
    }
    const Interval factor = term.factor.is(1) ? 1 : power(term.factor, exponent);
    if (!is_whole(exponent)) return form_of(curve(Op::kPower, term.column, exponent), factor);
    const auto [root, inner] = as_power(term.column);
    return form_of(curve(Op::kPower, root, inner * exponent), factor);
  }

  Expression general_power(const Form& base, const Form& exponent) {
    const Interval constant = exponent.constant;
    if (exponent.terms.empty() && (constant.point() || !constant.contains(0))) {
      return {raise(base, constant)};
    }
    const int a = column_of(base);
    const int b = column_of(exponent);
    if (!(ranges_[a].lo > 0) || !total_[b]) return {form_of(pair(Op::kPower, a, b))};
    const Expression log = apply(Op::kLog, {base}, {base});
    return {form_of(curve(Op::kExp, column_of(flatten(product(log, {exponent})))))};
  }

  Form logarithm(const Form& argument) {
    const Term term = split(argument);
    if (!(term.factor.lo > 0)) return form_of(curve(Op::kLog, column_of(argument)));
    Form result{{}, enclose(Op::kLog, term.factor)};
    const Column inner = lifting_.columns[term.column];
    if (inner.kind == Kind::kPair && inner.op == Op::kDivide && ranges_[inner.a].lo >= 0 &&
        ranges_[inner.b].lo >= 0) {
      result.add(1, logarithm(form_of(inner.a)));
      result.add(-1, logarithm(form_of(inner.b)));
    } else {
      result.add(1, form_of(curve(Op::kLog, term.column)));
    }
    return result;
  }

  Lifting lifting_;
  /// Of each column within the bounds, and whether it is defined on all of them.
  Box ranges_;
  std::vector<bool> total_;
  std::map<std::tuple<Kind, Op, int, int, std::vector<double>>, int> known_;
};

}  // namespace

Interval Column::value(Interval x) const {
  if (kind == Kind::kCurve) return enclose(op, x, exponent);
  if (!(x.hi > 0)) return ex::kEmpty;
  x.lo = std::max(x.lo, 0.0);
  const auto at = [](double t) {
    if (t == ex::kEndless) return Interval(1, t);
    return t == 0 ? Interval(0) : t * enclose(Op::kLog, t);
  };
  Interval range = x.point() ? at(x.lo) : hull(at(x.lo), at(x.hi));
  if (x.lo <= kDeepestEntropy && x.hi >= ex::below(kDeepestEntropy, 1e-15)) {
    range.lo = -kDeepestEntropy;
  }
  return range;
}

ex::Slopes Column::slopes(Interval x) const {
  if (kind == Kind::kCurve) return slopes_of(op, x, exponent);
  if (!(x.lo >= 0 && x.hi > 0)) return {};
  return {1 + enclose(Op::kLog, x), 1 / x};
}

Interval Column::over(const Box& box) const {
  if (kind == Kind::kSum) return form.over(box);
  return is_curve() ? value(box[a]) : enclose(op, box[a], box[b]);
}

bool Column::defined_on(const Box& box) const {
  return kind == Kind::kSum || ex::defined_on(op, box[a], is_curve() ? exponent : box[b]);
}

Lifting lift(const ex::Graph& graph, const Box& bounds, Input parameters, double sign,
             FunctionRef<> check) {
  Lifter lifter(bounds);
  const auto variables = static_cast<int>(bounds.size());
  std::vector<int> uses = count_uses(graph);
  std::vector<Expression> made(graph.nodes.size());
  for (int i = 0; i < graph.size(); ++i) {
    if (uses[i] == 0) continue;
    check();
    const auto [op, a, b] = graph.nodes[i];
    if (op == Op::kConstant) {
      made[i] = lifter.number(graph.constants[a]);
    } else if (op == Op::kInput) {
      made[i] = a < variables ? Expression{form_of(a)} : lifter.number(parameters[a - variables]);
    } else {
      const bool last_use = uses[a] == 1 && a != b;
      made[i] = lifter.apply(op, last_use ? std::move(made[a]) : Expression(made[a]), made[b]);
      if (--uses[a] == 0) made[a] = {};
      if (arity(op) == 2 && --uses[b] == 0) made[b] = {};
    }
  }
  std::vector<Form> outputs;
  for (const int node : graph.outputs) outputs.push_back(lifter.flatten(made[node]));
  outputs.front() = scaled(sign, outputs.front());
  return lifter.finish(std::move(outputs));
}

}  // namespace meritopt::global
