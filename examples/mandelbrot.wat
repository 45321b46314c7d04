;; Draws the Mandelbrot set. `escape` can also be called alone, for one point.
;;
;;     phiber run examples/mandelbrot.wat
;;     phiber run --invoke escape examples/mandelbrot.wat -0.75 0.1
;;     phiber show examples/mandelbrot.wat --as ssa --function escape
(module
  (import "wasi_snapshot_preview1" "fd_write"
    (func $fd_write (param i32 i32 i32 i32) (result i32)))
  (memory (export "memory") 1)

  (global $shades i32 (i32.const 16))
  (global $picture i32 (i32.const 32))
  (data (i32.const 16) "   .:-=+*#")

  ;; How many steps of z -> z*z + c it takes to leave the circle of radius 2, up to 255.
  (func $escape (export "escape") (param $cx f64) (param $cy f64) (result i32)
    (local $x f64) (local $y f64) (local $xx f64) (local $yy f64) (local $steps i32)
    (loop $step
      (local.set $y
        (f64.add (f64.mul (f64.add (local.get $x) (local.get $x)) (local.get $y)) (local.get $cy)))
      (local.set $x (f64.add (f64.sub (local.get $xx) (local.get $yy)) (local.get $cx)))
      (local.set $xx (f64.mul (local.get $x) (local.get $x)))
      (local.set $yy (f64.mul (local.get $y) (local.get $y)))
      (local.set $steps (i32.add (local.get $steps) (i32.const 1)))
      (br_if $step
        (i32.and
          (f64.le (f64.add (local.get $xx) (local.get $yy)) (f64.const 4))
          (i32.lt_u (local.get $steps) (i32.const 255)))))
    (local.get $steps))

  ;; One shade darker for each doubling of the steps, and the darkest for a point that stays.
  (func $shade (param $steps i32) (result i32)
    (i32.load8_u
      (i32.add
        (global.get $shades)
        (i32.sub (i32.const 32) (i32.clz (i32.add (local.get $steps) (i32.const 1)))))))

  (func $draw (export "_start")
    (local $x f64) (local $y f64) (local $length i32)
    (local.set $y (f64.const -1.125))
    (loop $row
      (local.set $x (f64.const -2))
      (loop $column
        (i32.store8
          (i32.add (global.get $picture) (local.get $length))
          (call $shade (call $escape (local.get $x) (local.get $y))))
        (local.set $length (i32.add (local.get $length) (i32.const 1)))
        (local.set $x (f64.add (local.get $x) (f64.const 0.0390625)))
        (br_if $column (f64.lt (local.get $x) (f64.const 0.75))))
      (i32.store8 (i32.add (global.get $picture) (local.get $length)) (i32.const 10))
      (local.set $length (i32.add (local.get $length) (i32.const 1)))
      (local.set $y (f64.add (local.get $y) (f64.const 0.09375)))
      (br_if $row (f64.le (local.get $y) (f64.const 1.125))))

    (i32.store (i32.const 0) (global.get $picture))
    (i32.store (i32.const 4) (local.get $length))
    (drop (call $fd_write (i32.const 1) (i32.const 0) (i32.const 1) (i32.const 8)))))
