-- A shop's database: bulk loads, indexes, joins, aggregates, window functions, JSON and updates.

CREATE TABLE customers (id INTEGER PRIMARY KEY, name TEXT NOT NULL, city TEXT NOT NULL);
CREATE TABLE products (id INTEGER PRIMARY KEY, title TEXT UNIQUE, cents INTEGER, details TEXT);
CREATE TABLE orders (
    id INTEGER PRIMARY KEY,
    customer INTEGER REFERENCES customers,
    product INTEGER REFERENCES products,
    quantity INTEGER CHECK (quantity > 0),
    day TEXT
);
CREATE TABLE changes (product INTEGER, old INTEGER, new INTEGER);
CREATE TRIGGER log_price AFTER UPDATE OF cents ON products
BEGIN
    INSERT INTO changes VALUES (new.id, old.cents, new.cents);
END;

CREATE TABLE numbers AS
WITH RECURSIVE lcg(n, r) AS (
    SELECT 1, 12345
    UNION ALL SELECT n + 1, (r * 1103515245 + 12345) % 2147483648 FROM lcg WHERE n < 30000
)
SELECT n, r >> 4 AS r FROM lcg;

BEGIN;
INSERT INTO customers
SELECT n, printf('%s %x', char(65 + r % 26, 97 + r / 26 % 26, 97 + r / 676 % 26), r), 'City ' || (r % 41)
FROM numbers WHERE n <= 4000;
INSERT INTO products
SELECT n, printf('item-%05d', n), 99 + r % 9900,
       json_object('weight', r % 500, 'tags', json_array('t' || (r % 7), 't' || (r % 11)))
FROM numbers WHERE n <= 2000;
INSERT INTO orders
SELECT n, 1 + r % 4000, 1 + r / 4001 % 2000, 1 + r / 13 % 5, date('2020-01-01', (r / 7 % 1400) || ' days')
FROM numbers;
COMMIT;

CREATE INDEX orders_by_customer ON orders (customer, day);
CREATE INDEX orders_by_product ON orders (product);

SELECT city, count(*), sum(quantity * cents) AS revenue
FROM orders JOIN customers ON customers.id = customer JOIN products ON products.id = product
GROUP BY city ORDER BY revenue DESC LIMIT 5;

SELECT month, units, sum(units) OVER (ORDER BY month ROWS 2 PRECEDING)
FROM (SELECT substr(day, 1, 7) AS month, sum(quantity) AS units FROM orders GROUP BY month)
ORDER BY month DESC LIMIT 4;

SELECT max(gap), round(avg(gap), 3) FROM (
    SELECT julianday(day) - julianday(lag(day) OVER (PARTITION BY customer ORDER BY day)) AS gap
    FROM orders WHERE customer <= 1500
);

SELECT count(*) FROM customers
WHERE name LIKE '%a%' AND NOT EXISTS (SELECT 1 FROM orders WHERE customer = customers.id AND day >= '2023');

SELECT tag.value, count(*), sum(details ->> 'weight')
FROM products, json_each(details, '$.tags') AS tag GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 3;

UPDATE products SET cents = cents * 11 / 10
WHERE (SELECT sum(quantity) FROM orders WHERE product = products.id) > 45;
DELETE FROM orders WHERE day < '2020-10';
SELECT count(*), sum(new - old) FROM changes;
SELECT count(DISTINCT customer), count(*) FROM orders;
PRAGMA integrity_check;
