//! Where each value is needed.
//!
//! Step `i` reads its inputs at time `2i` and writes its output at `2i + 1`. A value's life is a
//! list of spans of time. A phi's input is read at the very end of the edge's source.

use phiber_ir::{Block, Function, IndexVec, Run, Terminator, Value, index_vec};
use phiber_isa::{Class, Family};

use crate::Target;
use crate::flow::Flow;
use crate::select::{self, Steps, Work};

/// A stretch of time, without its end.
pub(crate) type Span = Run;

pub(crate) struct Lives {
    pub of: IndexVec<Value, Life>,
    spans: Vec<Span>,
    /// The uses of each value as a linked list, in order. Entry 0 ends every list.
    uses: Vec<Use>,
    /// For each step, the first at or after it that loses the registers.
    next_call: Vec<u32>,
    /// The values that are live at each loop's header and used in the loop, each with how often
    /// it is used there; sorted by header.
    pub used_in_loops: Vec<(Block, Value, f32)>,
    /// For each loop's header, the registers of each class that would hold all that the loop uses.
    pub pressure: IndexVec<Block, [i32; 2]>,
}

#[derive(Clone, Copy)]
struct Use {
    time: u32,
    block: Block,
    next: u32,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Life {
    /// From its definition to the end of its last span.
    pub hull: Span,
    /// Its spans, if it has gaps.
    spans: Run,
    /// The first of its uses that the allocator has not passed yet.
    next_use: u32,
    pub is_used: bool,
    pub crosses_call: bool,
    /// The web of phis that it shares a slot with.
    pub web: Option<Web>,
    /// The register that a call or return will want it in.
    pub hint: Option<u8>,
    /// If some tree that reads it can do so only from the first few registers, how many.
    pub register_limit: Option<u8>,
}

/// A value that stands for all those it shares a slot with.
pub(crate) type Web = Value;

impl Life {
    /// Constants have no life.
    #[inline]
    pub fn is_constant(&self) -> bool {
        self.hull.start == 0
    }
}

impl Lives {
    /// Walks the steps backwards, and so has seen every use of a value when it meets its definition.
    pub fn of(target: Target, function: &Function, steps: &Steps, flow: &Flow) -> Self {
        let mut lives = Self {
            of: index_vec![Life::default(); function.nodes.len()],
            spans: Vec::with_capacity(2 * function.blocks.len()),
            uses: Vec::with_capacity(1 + steps.inputs.len() + function.lists.len()),
            next_call: vec![u32::MAX / 2; steps.list.len() + 1],
            used_in_loops: Vec::new(),
            pressure: IndexVec::new(),
        };
        lives.uses.push(Use { time: u32::MAX, block: Block::ENTRY, next: 0 });
        let mut explorer = Explorer::new(function, steps, flow);
        for (block, run) in steps.of_block.iter_enumerated().rev() {
            for &edge in function.edges_of(block) {
                for (_, input) in function.phi_inputs(edge) {
                    lives.note_use(input, 2 * run.end - 1, block);
                }
            }
            for index in (run.start..run.end).rev() {
                lives.step(target, &mut explorer, block, index);
            }
        }
        lives.pressure = explorer.pressure();
        lives.used_in_loops.sort_unstable_by_key(|&(header, value, _)| (header, value));
        lives
    }

    #[inline]
    fn step(&mut self, target: Target, explorer: &mut Explorer, block: Block, index: u32) {
        let (function, steps) = (explorer.function, explorer.steps);
        let step = &steps.list[index as usize];
        let inputs = steps.inputs_of(step);
        let is_call = matches!(step.work, Work::Call(_));
        self.next_call[index as usize] =
            if is_call { index } else { self.next_call[index as usize + 1] };

        let mut define =
            |lives: &mut Self, value| explorer.trace(lives, value, block, 2 * index + 1);
        step.output.inspect(|&output| define(self, output));
        match step.work {
            Work::Tree(kind, _) if target.family == Family::Threaded => {
                let places =
                    &target.set().shape(kind).forms[0].places[usize::from(step.output.is_some())..];
                for (&input, places) in inputs.iter().zip(places).filter(|(_, it)| it.registers < 2)
                {
                    let limit = self.of[input].register_limit.get_or_insert(places.registers);
                    *limit = places.registers.min(*limit);
                }
            }
            Work::Start if block == Block::ENTRY => {
                select::parameters(function).for_each(|(_, parameter)| define(self, parameter));
            }
            Work::Start => {
                let phis = function.blocks[block].phis.values();
                phis.filter(|&phi| function.nodes[phi].ty.is_some())
                    .for_each(|phi| define(self, phi));
            }
            Work::Call(call) | Work::Request(call) => {
                select::results(function, call).for_each(|(_, result)| define(self, result));
                if is_call {
                    self.hint(target, function, inputs);
                }
            }
            Work::End if matches!(function.blocks[block].terminator, Terminator::Return(_)) => {
                self.hint(target, function, inputs);
            }
            _ => {}
        }
        for &input in inputs {
            self.note_use(input, 2 * index, block);
        }
    }

    #[inline]
    fn note_use(&mut self, value: Value, time: u32, block: Block) {
        let life = &mut self.of[value];
        life.hull.end = life.hull.end.max(time + 1);
        let next = std::mem::replace(&mut life.next_use, self.uses.len() as u32);
        self.uses.push(Use { time, block, next });
    }

    fn hint(&mut self, target: Target, function: &Function, passed: &[Value]) {
        let mut taken = [0; 2];
        for &value in passed.iter().take(target.family.argument_registers().into()) {
            let taken = &mut taken[Class::of(function.type_of(value)) as usize];
            self.of[value].hint = Some(*taken);
            *taken += 1;
        }
    }

    /// The value that stands for `value` and all that share its slot.
    #[inline]
    pub fn web(&self, value: Value) -> Web {
        self.of[value].web.unwrap_or(value)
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
        let life = &self.of[value];
        if time >= life.hull.end || time < life.hull.start {
            return None;
        }
        if life.spans.is_empty() {
            return Some(life.hull);
        }
        let spans = &self.spans[life.spans.range()];
        Some(spans[spans.partition_point(|span| span.end <= time)])
            .filter(|span| span.start <= time)
    }

    #[inline]
    pub fn is_live(&self, value: Value, time: u32) -> bool {
        self.span_at(value, time).is_some()
    }

    /// When a value is next read after `time`, which never goes back from one call to the next.
    #[inline]
    pub fn next_use(&mut self, value: Value, time: u32) -> Option<u32> {
        let next = &mut self.of[value].next_use;
        while self.uses[*next as usize].time <= time {
            *next = self.uses[*next as usize].next;
        }
        (*next != 0).then(|| self.uses[*next as usize].time)
    }

    fn uses_from(&self, first: u32) -> impl Iterator<Item = Use> {
        let indices = std::iter::successors(Some(first), |&at| Some(self.uses[at as usize].next));
        indices.take_while(|&at| at != 0).map(|at| self.uses[at as usize])
    }

    /// When the first call that reads its arguments at `time` or later does so.
    #[inline]
    pub fn next_call(&self, time: u32) -> u32 {
        2 * self.next_call[time.div_ceil(2) as usize]
    }
}

/// Follows a value back from its uses to its definition.
struct Explorer<'a> {
    function: &'a Function,
    steps: &'a Steps,
    flow: &'a Flow,
    /// A bit for each block at whose start the current value is live.
    starts: Vec<u64>,
    /// The last value found to be live at the end of each block.
    ends: IndexVec<Block, Value>,
    pending: Vec<Block>,
    /// How many more blocks may be visited. Very many values that are all live across very many
    /// blocks would take quadratic time, so past this a value simply lives without gaps.
    budget: usize,
    /// How the number of live values of each class changes at each step.
    changes: Vec<[i32; 2]>,
    /// For each loop's header, how many values of each class only pass through the loop.
    idle: IndexVec<Block, [i32; 2]>,
}

impl<'a> Explorer<'a> {
    fn new(function: &'a Function, steps: &'a Steps, flow: &'a Flow) -> Self {
        let for_loops = |count: usize| if flow.has_loops { count } else { 0 };
        Self {
            function,
            steps,
            flow,
            starts: vec![0; flow.blocks.len().div_ceil(64)],
            ends: index_vec![function.nodes.next_idx(); flow.blocks.len()],
            pending: Vec::with_capacity(32),
            budget: 100_000 + 100 * steps.list.len(),
            changes: vec![[0; 2]; for_loops(steps.list.len() + 1)],
            idle: index_vec![[0; 2]; for_loops(flow.blocks.len())],
        }
    }

    #[inline]
    fn times_of(&self, block: Block) -> Span {
        let steps = self.steps.of_block[block];
        Span { start: 2 * steps.start, end: 2 * steps.end }
    }

    /// Completes the life of a value that `home` defines at `time`.
    #[inline]
    fn trace(&mut self, lives: &mut Lives, value: Value, home: Block, time: u32) {
        let next_call = lives.next_call(time);
        let life = &mut lives.of[value];
        life.hull = Span { start: time, end: life.hull.end.max(time + 1) };
        (life.is_used, life.crosses_call) = (life.next_use != 0, next_call < life.hull.end - 1);
        if life.hull.end > self.times_of(home).end {
            self.follow(lives, value, home);
        }
        if self.flow.has_loops {
            self.weigh(lives, value, home);
        }
    }

    fn follow(&mut self, lives: &mut Lives, value: Value, home: Block) {
        if self.budget == 0 {
            let last = self
                .steps
                .of_block
                .raw
                .partition_point(|run| 2 * run.end < lives.of[value].hull.end);
            let life = &mut lives.of[value];
            (life.hull.end, life.crosses_call) =
                (self.times_of(self.flow.blocks[last].reach).end, true);
            return;
        }
        let start = lives.spans.len();
        let last = self.explore(lives, value, home);
        self.collect_spans(lives, value, home, last);
        let spans = &lives.spans[start..];
        let crosses_call = spans.iter().any(|span| lives.next_call(span.start) < span.end - 1);
        let life = &mut lives.of[value];
        (life.hull.end, life.crosses_call) = (spans[spans.len() - 1].end, crosses_call);
        if spans.len() > 1 {
            life.spans = Run { start: start as u32, end: lives.spans.len() as u32 };
        } else {
            lives.spans.pop();
        }
    }

    /// Marks the blocks where the value is live, and gives the last.
    fn explore(&mut self, lives: &Lives, value: Value, home: Block) -> Block {
        let mut last = home;
        self.starts[home.index() / 64] |= 1 << (home.index() % 64);
        lives.uses_from(lives.of[value].next_use).for_each(|it| self.reach_start(it.block));
        while let Some(block) = self.pending.pop() {
            last = last.max(block);
            let sources = &self.flow.predecessors[block];
            self.budget = self.budget.saturating_sub(sources.len());
            for &source in sources {
                self.ends[source] = value;
                self.reach_start(source);
            }
        }
        last
    }

    #[inline]
    fn reach_start(&mut self, block: Block) {
        let (word, bit) = (&mut self.starts[block.index() / 64], 1 << (block.index() % 64));
        if *word & bit == 0 {
            *word |= bit;
            self.pending.push(block);
        }
    }

    fn collect_spans(&mut self, lives: &mut Lives, value: Value, home: Block, last: Block) {
        let Life { hull, mut next_use, .. } = lives.of[value];
        let mut open = Span { start: hull.start, end: self.times_of(home).start };
        self.budget = self.budget.saturating_sub((last - home).index() / 64);
        for word in home.index() / 64..=last.index() / 64 {
            let mut bits = std::mem::take(&mut self.starts[word]);
            while bits != 0 {
                let block = Block::new(64 * word + bits.trailing_zeros() as usize);
                bits &= bits - 1;
                let times = self.times_of(block);
                if open.end != times.start {
                    lives.spans.push(std::mem::replace(&mut open, times));
                }
                if self.flow.has_loops
                    && block != home
                    && self.flow.blocks[block].loop_end.is_some()
                {
                    while lives.uses[next_use as usize].time < times.start {
                        next_use = lives.uses[next_use as usize].next;
                    }
                    match self.weight_in_loop(lives, next_use, block) {
                        0.0 => {
                            self.idle[block][Class::of(self.function.type_of(value)) as usize] += 1
                        }
                        weight => lives.used_in_loops.push((block, value, weight)),
                    }
                }
                open.end = times.end;
                while self.ends[block] != value && lives.uses[next_use as usize].time < times.end {
                    let Use { time, next, .. } = lives.uses[next_use as usize];
                    (open.end, next_use) = (time + 1, next);
                }
            }
        }
        lives.spans.push(open);
    }

    /// Notes what a value adds to the needs of the loops.
    fn weigh(&mut self, lives: &mut Lives, value: Value, home: Block) {
        let class = Class::of(self.function.type_of(value)) as usize;
        for span in lives.spans(value) {
            self.changes[span.start as usize / 2][class] += 1;
            self.changes[span.end as usize / 2][class] -= 1;
        }
        let (life, own) = (lives.of[value], &self.flow.blocks[home]);
        if own.loop_end.is_some()
            && life.is_used
            && life.hull.start == self.times_of(home).start + 1
        {
            // A phi of a loop is also written on every turn.
            let weight = self.weight_in_loop(lives, life.next_use, home) + own.frequency;
            lives.used_in_loops.push((home, value, weight));
        }
    }

    /// How often the uses from `first` on run inside a loop. A few of them are enough to tell.
    fn weight_in_loop(&self, lives: &Lives, first: u32, header: Block) -> f32 {
        let end = self.flow.blocks[header].loop_end.unwrap_or(header);
        let inside = lives.uses_from(first).take(64).take_while(|it| it.block <= end);
        inside.fold(0.0, |sum, it| sum + self.flow.blocks[it.block].frequency)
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
