//! Where each value is needed.
//!
//! Step `i` reads its inputs at time `2i` and writes its output at `2i + 1`. A value's life is a
//! list of spans of time. A phi's input is read at the very end of the edge's source.

use phiber_ir::{Block, Function, IndexVec, Inst, Run, Terminator, Type, Value, index_vec};
use phiber_isa::{Class, Family};

use crate::flow::Flow;
use crate::select::{self, Steps, Work};
use crate::{Location, Target, passing};

/// A stretch of time, without its end.
pub(crate) type Span = Run;

pub(crate) struct Lives {
    pub of: IndexVec<Value, Life>,
    spans: Vec<Span>,
    /// When each value is read, in order.
    uses: Vec<u32>,
    /// For each step, the first at or after it that loses the registers.
    next_call: Vec<u32>,
    /// The values that are live at each loop's header and used in the loop, each with how often
    /// it is used there; sorted by header.
    pub used_in_loops: Vec<(Block, Value, f32)>,
    /// For each loop's header, the registers of each class that would hold all that the loop uses.
    pub pressure: IndexVec<Block, [i32; 2]>,
}

#[derive(Clone, Copy)]
pub(crate) struct Life {
    /// From its definition to the end of its last span. Constants have no life, and an end of 0.
    pub hull: Span,
    /// Its spans, if it has gaps.
    spans: Run,
    /// Its uses that the allocator has not passed yet.
    uses: Run,
    /// The value that stands for all those it shares a slot with.
    pub web: Value,
    /// For that value, from the start of the first of their lives to the end of the last.
    pub web_hull: Span,
    /// Whether it is a phi or shares a slot with one.
    pub is_in_web: bool,
    pub crosses_call: bool,
    /// The register that a call or return will want it in.
    pub hint: Option<u8>,
    /// Every tree that reads it can do so from the registers with numbers below this.
    pub register_limit: u8,
}

impl Life {
    #[inline]
    pub fn is_used(&self) -> bool {
        !self.uses.is_empty()
    }
}

impl Lives {
    pub fn of(target: Target, function: &Function, steps: &Steps, flow: &Flow) -> Self {
        let life = |web| Life {
            hull: Span::default(),
            spans: Run::default(),
            uses: Run::default(),
            web,
            web_hull: Span::default(),
            is_in_web: false,
            crosses_call: false,
            hint: None,
            register_limit: u8::MAX,
        };
        let mut lives = Self {
            of: function.nodes.indices().map(life).collect(),
            spans: Vec::new(),
            uses: Vec::new(),
            next_call: vec![u32::MAX / 2; steps.list.len() + 1],
            used_in_loops: Vec::new(),
            pressure: IndexVec::new(),
        };
        let mut block_of = vec![Block::ENTRY; steps.list.len()];
        for (block, run) in steps.of_block.iter_enumerated() {
            block_of[run.range()].fill(block);
        }
        for (index, step) in steps.list.iter().enumerate().rev() {
            let is_call = matches!(step.work, Work::Call(_));
            lives.next_call[index] =
                if is_call { index as u32 } else { lives.next_call[index + 1] };
        }
        let defined = lives.record(target, function, steps);
        let mut explorer = Explorer::new(steps, flow, block_of);
        for value in defined {
            explorer.trace(&mut lives, value, function.type_of(value));
        }
        lives.pressure = explorer.pressure();
        lives.used_in_loops.sort_by_key(|&(header, ..)| header);
        lives
    }

    /// Notes when each value is defined and used, and lists the values that have a life.
    fn record(&mut self, target: Target, function: &Function, steps: &Steps) -> Vec<Value> {
        let mut defined = Vec::with_capacity(steps.list.len());
        let mut reads = Vec::with_capacity(steps.inputs.len() + function.lists.len());
        let set = target.set();
        for (block, run) in steps.of_block.iter_enumerated() {
            let data = &function.blocks[block];
            for (index, step) in (run.start..).zip(&steps.list[run.range()]) {
                let inputs = steps.inputs_of(step);
                reads.extend(inputs.iter().map(|&input| (input, 2 * index)));
                let first = defined.len();
                defined.extend(step.output);
                match step.work {
                    Work::Start => {
                        let opening = if block == Block::ENTRY { data.body } else { data.phis };
                        let is_defined = |&value: &Value| {
                            matches!(function.nodes[value].inst, Inst::Phi(_) | Inst::Param(_))
                        };
                        defined.extend(opening.values().filter(is_defined));
                    }
                    Work::Tree(kind, _) if target.family == Family::Threaded => {
                        let places =
                            &set.shape(kind).forms[0].places[usize::from(step.output.is_some())..];
                        for (&input, places) in inputs.iter().zip(places) {
                            let limit = &mut self.of[input].register_limit;
                            *limit = places.registers.min(*limit);
                        }
                    }
                    Work::Call(call) | Work::Request(call) => {
                        defined.extend(select::results(function, call).map(|(_, result)| result));
                        if let (Work::Call(_), Inst::Call(call)) =
                            (step.work, function.nodes[call].inst)
                        {
                            self.hint(
                                target,
                                inputs,
                                &target.module.callee_signature(call.callee).params,
                            );
                        }
                    }
                    Work::End
                        if let (Terminator::Return(_), [only]) = (data.terminator, inputs) =>
                    {
                        self.hint(target, inputs, &[function.type_of(*only)]);
                    }
                    _ => {}
                }
                for &value in &defined[first..] {
                    self.of[value].hull = Span { start: 2 * index + 1, end: 2 * index + 2 };
                }
            }
            for &edge in function.edges_of(block) {
                reads.extend(function.phi_inputs(edge).map(|(_, input)| (input, 2 * run.end - 1)));
            }
        }

        reads.retain(|&(value, _)| self.of[value].hull.end != 0);
        for &(value, _) in &reads {
            self.of[value].uses.end += 1;
        }
        let mut start = 0;
        for &value in &defined {
            let count = std::mem::replace(&mut self.of[value].uses, Run { start, end: start }).end;
            start += count;
        }
        self.uses = vec![0; reads.len()];
        for (value, time) in reads {
            let uses = &mut self.of[value].uses;
            self.uses[uses.end as usize] = time;
            uses.end += 1;
        }
        defined
    }

    fn hint(&mut self, target: Target, values: &[Value], types: &[Type]) {
        for (&value, (_, location)) in values.iter().zip(passing(target.family, types)) {
            if let Location::Register(register) = location {
                self.of[value].hint.get_or_insert(register);
            }
        }
    }

    #[inline]
    pub fn spans(&self, value: Value) -> &[Span] {
        let life = &self.of[value];
        if life.spans.is_empty() {
            std::slice::from_ref(&life.hull)
        } else {
            &self.spans[life.spans.range()]
        }
    }

    /// The span of a value's life that covers `time`.
    #[inline]
    pub fn span_at(&self, value: Value, time: u32) -> Option<Span> {
        let spans = self.spans(value);
        let span = spans.get(spans.partition_point(|span| span.end <= time))?;
        (span.start <= time).then_some(*span)
    }

    #[inline]
    pub fn is_live(&self, value: Value, time: u32) -> bool {
        time < self.of[value].hull.end && self.span_at(value, time).is_some()
    }

    /// When a value is next read after `time`, which never goes back from one call to the next.
    #[inline]
    pub fn next_use(&mut self, value: Value, time: u32) -> Option<u32> {
        let uses = &mut self.of[value].uses;
        // The last use stays, to show that there was one.
        while uses.len() > 1 && self.uses[uses.start as usize] <= time {
            uses.start += 1;
        }
        self.uses[uses.range()].first().copied().filter(|&next| next > time)
    }

    /// When the first call that reads its arguments at `time` or later does so.
    #[inline]
    pub fn next_call(&self, time: u32) -> u32 {
        2 * self.next_call[time.div_ceil(2) as usize]
    }
}

/// Follows a value back from its uses to its definition.
struct Explorer<'a> {
    steps: &'a Steps,
    flow: &'a Flow,
    block_of: Vec<Block>,
    /// The last value found to be live at the start, and at the end, of each block.
    marks: IndexVec<Block, [Option<Value>; 2]>,
    found: Vec<Block>,
    /// How many more blocks may be visited. Very many values that are all live across very many
    /// blocks would take quadratic time, so past this a value simply lives without gaps.
    budget: usize,
    /// For each block, the last block of the outermost loop around it, or itself.
    reach: IndexVec<Block, Block>,
    /// How the number of live values of each class changes at each step.
    changes: Vec<[i32; 2]>,
    /// For each loop's header, how many values of each class only pass through the loop.
    idle: IndexVec<Block, [i32; 2]>,
}

impl<'a> Explorer<'a> {
    fn new(steps: &'a Steps, flow: &'a Flow, block_of: Vec<Block>) -> Self {
        let mut end = Block::ENTRY;
        let reach = flow.blocks.iter_enumerated().map(|(block, own)| {
            end = end.max(own.loop_end.unwrap_or(block));
            end
        });
        let for_loops = |count: usize| if flow.has_loops { count } else { 0 };
        Self {
            steps,
            flow,
            block_of,
            marks: index_vec![[None; 2]; flow.blocks.len()],
            found: Vec::new(),
            budget: 100_000 + 100 * steps.list.len(),
            reach: reach.collect(),
            changes: vec![[0; 2]; for_loops(steps.list.len() + 1)],
            idle: index_vec![[0; 2]; for_loops(flow.blocks.len())],
        }
    }

    fn block_at(&self, time: u32) -> Block {
        self.block_of[time as usize / 2]
    }

    fn times_of(&self, block: Block) -> Span {
        let steps = self.steps.of_block[block];
        Span { start: 2 * steps.start, end: 2 * steps.end }
    }

    fn trace(&mut self, lives: &mut Lives, value: Value, ty: Type) {
        let Life { mut hull, uses, .. } = lives.of[value];
        let home = self.block_at(hull.start);
        let last = lives.uses[uses.range()].last().map_or(hull.start, |&last| last);
        if last < self.times_of(home).end {
            hull.end = last + 1;
        } else if self.budget == 0 {
            hull.end = self.times_of(self.reach[self.block_at(last)]).end;
        } else {
            let start = lives.spans.len();
            self.explore(lives, value, home);
            self.collect_spans(lives, value, home, Class::of(ty));
            hull.end = lives.spans.last().map_or(hull.end, |span| span.end);
            lives.of[value].spans = Run { start: start as u32, end: lives.spans.len() as u32 };
        }
        (lives.of[value].hull, lives.of[value].web_hull) = (hull, hull);

        let mut crosses_call = false;
        for span in lives.spans(value) {
            crosses_call |= lives.next_call(span.start).saturating_add(1) < span.end;
            if self.flow.has_loops {
                self.changes[span.start as usize / 2][Class::of(ty) as usize] += 1;
                self.changes[span.end as usize / 2][Class::of(ty) as usize] -= 1;
            }
        }
        lives.of[value].crosses_call = crosses_call;
        if self.flow.blocks[home].loop_end.is_some() && hull.start == self.times_of(home).start + 1
        {
            // A phi of a loop is also written on every turn.
            let weight = self.weight_in_loop(lives, value, home) + self.flow.blocks[home].frequency;
            lives.used_in_loops.push((home, value, weight));
        }
    }

    /// Finds the blocks at whose start the value is live.
    fn explore(&mut self, lives: &Lives, value: Value, home: Block) {
        self.found.clear();
        self.found.push(home);
        self.marks[home][0] = Some(value);
        for &time in &lives.uses[lives.of[value].uses.range()] {
            self.reach_start(self.block_at(time), value);
        }
        let mut next = 1;
        while let Some(&block) = self.found.get(next) {
            next += 1;
            let sources = &self.flow.predecessors[block];
            self.budget = self.budget.saturating_sub(sources.len());
            for &source in sources {
                self.marks[source][1] = Some(value);
                self.reach_start(source, value);
            }
        }
        self.found.sort_unstable();
    }

    #[inline]
    fn reach_start(&mut self, block: Block, value: Value) {
        if self.marks[block][0].replace(value) != Some(value) {
            self.found.push(block);
        }
    }

    fn collect_spans(&mut self, lives: &mut Lives, value: Value, home: Block, class: Class) {
        let Life { hull, mut uses, .. } = lives.of[value];
        for &block in &self.found {
            let mut span = self.times_of(block);
            if self.marks[block][1] != Some(value) {
                uses.start += lives.uses[uses.range()].partition_point(|&t| t < span.end) as u32;
                span.end = lives.uses[uses.start as usize - 1] + 1;
            }
            match lives.spans.last_mut() {
                _ if block == home => lives.spans.push(Span { start: hull.start, end: span.end }),
                Some(last) if last.end == span.start => last.end = span.end,
                _ => lives.spans.push(span),
            }
            if block != home && self.flow.blocks[block].loop_end.is_some() {
                match self.weight_in_loop(lives, value, block) {
                    0.0 => self.idle[block][class as usize] += 1,
                    weight => lives.used_in_loops.push((block, value, weight)),
                }
            }
        }
    }

    /// How often a value is read inside a loop. Its first few uses are enough to tell.
    fn weight_in_loop(&self, lives: &Lives, value: Value, header: Block) -> f32 {
        let end = self.times_of(self.flow.blocks[header].loop_end.unwrap_or(header)).end;
        let uses = &lives.uses[lives.of[value].uses.range()];
        let inside = &uses[uses.partition_point(|&time| time < self.times_of(header).start)..];
        let inside = inside.iter().take(64).take_while(|&&time| time < end);
        inside.fold(0.0, |sum, &time| sum + self.flow.blocks[self.block_at(time)].frequency)
    }

    fn pressure(self) -> IndexVec<Block, [i32; 2]> {
        if !self.flow.has_loops {
            return IndexVec::new();
        }
        let most = |a: [i32; 2], b: [i32; 2]| [a[0].max(b[0]), a[1].max(b[1])];
        let mut live = [0; 2];
        let peak_of = |steps: &Run| {
            self.changes[steps.range()].iter().fold([0; 2], |peak, change| {
                live = [live[0] + change[0], live[1] + change[1]];
                most(peak, live)
            })
        };
        let mut peaks: IndexVec<Block, [i32; 2]> =
            self.steps.of_block.iter().map(peak_of).collect();
        for (block, own) in self.flow.blocks.iter_enumerated().rev() {
            if let Some(around) = if own.loop_end.is_some() { own.outer } else { own.header } {
                peaks[around] = most(peaks[around], peaks[block]);
            }
            peaks[block] = [0, 1].map(|class| peaks[block][class] - self.idle[block][class]);
        }
        peaks
    }
}
