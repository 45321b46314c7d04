-- Visits the parts of Lua that lean on the C compiler and library. It writes a file in the current
-- folder, and prints nothing that depends on the width of a pointer.

-- Errors, which are longjmp.
print(pcall(error, "plain"))
print(select(2, pcall(error, { code = 42 })).code)
print(pcall(function() return nil + 1 end))
print(xpcall(string.rep, function(message) return "handled: " .. message end))
local function nest(depth)
  if depth == 0 then error("bottom", 0) end
  error(select(2, pcall(nest, depth - 1)) .. "<", 0)
end
print(pcall(nest, 60))
print(load("return 1 +"))
print(pcall(load("return " .. ("("):rep(300) .. "1" .. (")"):rep(300))))

-- Coroutines, with yields across pcall and variables to close.
local function permutations(items, n)
  if n <= 1 then return coroutine.yield(table.concat(items)) end
  for i = 1, n do
    items[i], items[n] = items[n], items[i]
    permutations(items, n - 1)
    items[i], items[n] = items[n], items[i]
  end
end
local words = {}
for word in coroutine.wrap(function() permutations({ "a", "b", "c", "d", "e", "f" }, 6) end) do
  words[#words + 1] = word
end
table.sort(words)
print(#words, words[1], words[360], words[#words])
local worker = coroutine.create(function(first)
  local guard <close> = setmetatable({}, { __close = function() print("closed") end })
  print(pcall(function() error(coroutine.yield(first + 1)) end))
  coroutine.yield("again")
end)
print(coroutine.resume(worker, 1))
print(coroutine.resume(worker, "thrown"))
print(coroutine.close(worker), coroutine.status(worker))

-- Strings and numbers.
print(("%5.2f|%-6d|%x|%q|%a|%10.3s|%g"):format(math.pi, 42, math.mininteger, "a\nb", 0.1, "abcdef", 1e100))
print(("the quick brown fox"):gsub("(%w+) (%w+)", "%2 %1"))
print(("f(a(b)c)d"):match("%b()"), ("THE (quick) fox"):find("%((%a+)%)"))
print(string.unpack("<i3 d z", string.pack("<i3 d z", -70000, 2.5, "end")))
print(utf8.char(72, 228, 8364, 128512), utf8.len("häß€"), ("Mixed"):upper(), "a" < "B")
print(math.maxinteger + 1 == math.mininteger, 7 // -2, 7 % -2, -7.5 // 2, 1 << 62, 2 ^ 53, 1 / 0)
print(tonumber("0x1p4"), tonumber("1e-3"), tonumber("zz", 36), math.tointeger(3.0), math.fmod(-7, 2))
print(("%.12f %.12f %.12f"):format(math.sin(1), math.exp(1), math.log(1000, 10)))
math.randomseed(7)
print(math.random(1000), math.random(1000))
print(load(string.dump(function(a) return a * 2 end), "dumped", "b")(21))
print(os.date("!%Y-%m-%d %H:%M:%S %A", 1234567890))

-- Files.
local file = assert(io.open("tour.txt", "w+"))
for i = 1, 500 do file:write(i, " ", i * i / 4, " ", words[i], "\n") end
print(file:seek("cur"), file:seek("set"), file:read("n", "n", "l"))
file:close()
local total = 0
for line in io.lines("tour.txt") do total = total + tonumber(line:match(" (%S+) ")) end
print(total, os.rename("tour.txt", "done.txt"), os.remove("done.txt"))
print(io.open("done.txt"))

-- The collector.
local weak, finalised = setmetatable({}, { __mode = "v" }), 0
for i = 1, 5000 do
  weak[i] = setmetatable({ tostring(i):rep(i % 40) }, { __gc = function() finalised = finalised + 1 end })
end
collectgarbage()
collectgarbage()
print(next(weak), finalised)
