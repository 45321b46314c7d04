-- A mix of what Lua programs do: tables, strings, closures, metatables and garbage.

local seed = 42
local function random(n)
  seed = (seed * 1103515245 + 12345) & 0x7fffffff
  return (seed >> 8) % n + 1
end

local function word_frequencies(count)
  local syllables = { "ka", "lo", "mi", "ren", "tu", "sha", "vi", "or", "ne", "pa" }
  local words = {}
  for i = 1, count do
    local word = ""
    for _ = 1, random(3) + 1 do word = word .. syllables[random(#syllables)] end
    words[i] = word
  end
  local text = table.concat(words, " "):gsub("sha(%a)", "%1x")
  local counts, distinct = {}, {}
  for word in text:gmatch("%a+") do
    if not counts[word] then distinct[#distinct + 1] = word end
    counts[word] = (counts[word] or 0) + 1
  end
  table.sort(distinct, function(a, b)
    if counts[a] ~= counts[b] then return counts[a] > counts[b] end
    return a < b
  end)
  return ("%d words, %s %d times"):format(#distinct, distinct[1], counts[distinct[1]])
end

local Heap = {}
Heap.__index = Heap

function Heap:push(item)
  local i = #self + 1
  while i > 1 and self[i // 2].cost > item.cost do
    self[i] = self[i // 2]
    i = i // 2
  end
  self[i] = item
end

function Heap:pop()
  local top, last = self[1], table.remove(self)
  local i, size = 1, #self
  if size == 0 then return top end
  while 2 * i <= size do
    local child = 2 * i
    if child < size and self[child + 1].cost < self[child].cost then child = child + 1 end
    if last.cost <= self[child].cost then break end
    self[i], i = self[child], child
  end
  self[i] = last
  return top
end

local function cheapest_path(side)
  local toll, best = {}, { 0 }
  for cell = 1, side * side do toll[cell] = random(9) end
  local open = setmetatable({ { cell = 1, cost = 0 } }, Heap)
  while #open > 0 do
    local here = open:pop()
    local column = (here.cell - 1) % side
    for _, step in ipairs { -side, side, column > 0 and -1 or 0, column < side - 1 and 1 or 0 } do
      local cell = here.cell + step
      if toll[cell] and here.cost + toll[cell] < (best[cell] or math.huge) then
        best[cell] = here.cost + toll[cell]
        open:push { cell = cell, cost = best[cell] }
      end
    end
  end
  return best[side * side]
end

local Complex = {}
local function complex(re, im) return setmetatable({ re = re, im = im }, Complex) end
Complex.__add = function(a, b) return complex(a.re + b.re, a.im + b.im) end
Complex.__mul = function(a, b) return complex(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re) end

local function julia_area(side)
  local inside, c = 0, complex(-0.4, 0.59)
  for y = 1, side do
    for x = 1, side do
      local z, turns = complex(3 * x / side - 1.5, 2 * y / side - 1), 0
      while turns < 40 and z.re * z.re + z.im * z.im < 4 do z, turns = z * z + c, turns + 1 end
      inside = inside + turns // 40
    end
  end
  return inside
end

local function generated_code(count)
  local function expression(depth)
    if depth == 0 then return random(2) == 1 and "x" or tostring(random(99)) end
    local operator = ({ "+", "-", "*", "~", "|" })[random(5)]
    return "(" .. expression(depth - 1) .. " " .. operator .. " " .. expression(depth - 1) .. ")"
  end
  local sum = 0
  for _ = 1, count do
    local f = load("local x = ... return " .. expression(6))
    for x = 1, 150 do sum = (sum + f(x)) % 1000003 end
  end
  return sum
end

local function queens(size)
  local function place(row, columns, rising, falling)
    if row == size then return 1 end
    local ways = 0
    for column = 0, size - 1 do
      local bit = 1 << column
      if (columns | rising | falling) & bit == 0 then
        ways = ways + place(row + 1, columns | bit, (rising | bit) << 1, (falling | bit) >> 1)
      end
    end
    return ways
  end
  return place(0, 0, 0, 0)
end

print(word_frequencies(24000))
print(cheapest_path(110))
print(julia_area(64))
print(generated_code(300))
print(queens(9))
