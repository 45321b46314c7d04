// A script that is over almost as soon as it starts.
const basket = JSON.parse('[["tea", 2, 349], ["oat biscuits", 3, 125], ["honey", 1, 780]]');
const money = (cents) => (cents / 100).toFixed(2).padStart(7);
const capitalise = (text) => text.replace(/\b\w/g, (letter) => letter.toUpperCase());

for (const [name, count, cents] of basket) {
  console.log(`${count} x ${capitalise(name).padEnd(14)}${money(count * cents)}`);
}
const total = basket.reduce((sum, [, count, cents]) => sum + count * cents, 0);
console.log(`${"Total".padEnd(18)}${money(total)}`);
