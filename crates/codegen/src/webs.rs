//! Joins each phi with those of its inputs whose lives do not overlap, so that they share a slot
//! and prefer one register. Most of the moves that phis stand for then vanish.

use phiber_ir::{Function, IndexVec, Inst, Value, index_vec};

use crate::liveness::{Lives, Span};

pub(crate) fn join(function: &Function, lives: &mut Lives) {
    if function.blocks.iter().all(|block| block.phis.is_empty()) {
        return;
    }
    let mut webs = Webs { spans: Vec::new(), index: index_vec![None; function.nodes.len()] };
    let mut members = Vec::new();
    let phis = function.blocks.iter().flat_map(|block| block.phis.values());
    for phi in phis.filter(|&phi| matches!(function.nodes[phi].inst, Inst::Phi(_))) {
        lives.of[phi].is_in_web = true;
        // The later edges of a loop's header are its hot ones.
        for &input in function.operands(phi).iter().rev() {
            if lives.of[input].hull.end != 0 && webs.unite(lives, phi, input) {
                members.extend([phi, input]);
            }
        }
    }
    for member in members {
        let web = find(lives, member);
        (lives.of[member].web, lives.of[member].is_in_web) = (web, true);
        let hull = lives.of[member].hull;
        let extent = &mut lives.of[web].web_hull;
        *extent = Span { start: extent.start.min(hull.start), end: extent.end.max(hull.end) };
    }
}

struct Webs {
    /// The spans of each web that has several members.
    spans: Vec<Vec<Span>>,
    index: IndexVec<Value, Option<u32>>,
}

fn find(lives: &mut Lives, mut value: Value) -> Value {
    while lives.of[value].web != value {
        lives.of[value].web = lives.of[lives.of[value].web].web;
        value = lives.of[value].web;
    }
    value
}

impl Webs {
    fn spans_of<'a>(&'a self, lives: &'a Lives, web: Value) -> &'a [Span] {
        self.index[web].map_or_else(|| lives.spans(web), |index| &self.spans[index as usize])
    }

    /// Makes one web of those of `a` and `b`, unless they overlap or already are one.
    fn unite(&mut self, lives: &mut Lives, a: Value, b: Value) -> bool {
        let mut pair = [find(lives, a), find(lives, b)];
        pair.sort_by_key(|&web| (self.spans_of(lives, web).len(), self.index[web].is_some()));
        let [small, large] = pair;
        let others = self.spans_of(lives, large);
        let overlaps = |span: &Span| {
            let next = others.get(others.partition_point(|other| other.end <= span.start));
            next.is_some_and(|other| other.start < span.end)
        };
        if small == large || self.spans_of(lives, small).iter().any(overlaps) {
            return false;
        }

        let index = *self.index[large].get_or_insert_with(|| {
            self.spans.push(lives.spans(large).to_vec());
            self.spans.len() as u32 - 1
        });
        let mut spans = std::mem::take(&mut self.spans[index as usize]);
        match self.spans_of(lives, small) {
            few @ ([_] | [_, _] | [_, _, _]) => {
                few.iter().for_each(|&span| insert(&mut spans, span))
            }
            many => {
                spans.extend_from_slice(many);
                spans.sort_by_key(|span| span.start);
            }
        }
        self.spans[index as usize] = spans;
        lives.of[small].web = large;
        true
    }
}

fn insert(spans: &mut Vec<Span>, span: Span) {
    let place = spans.partition_point(|other| other.start < span.start);
    match spans[..place].last_mut() {
        // A gap of one instant can hold no whole life, so closing it loses next to nothing.
        Some(before) if before.end + 1 >= span.start => before.end = span.end,
        _ => spans.insert(place, span),
    }
}
