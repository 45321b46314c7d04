/* Floating point: a small star cluster under softened gravity, integrated by leapfrog. Only
   correctly rounded operations are used, so every target prints the same digits.
   Usage: nbody STEPS */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define STARS 24
#define SOFTENING 0.01
#define TIME_STEP 0.001

typedef struct {
    double x, y, z;
} Vector;

typedef struct {
    Vector position, velocity;
    double mass;
} Star;

static Star stars[STARS];

/* Uniform in [-1, 1). */
static double uniform(void) {
    static unsigned state = 1998;
    state = state * 1664525u + 1013904223u;
    return (state >> 8) / 8388608.0 - 1.0;
}

static void scatter(Vector *vector, double scale) {
    vector->x = scale * uniform();
    vector->y = scale * uniform();
    vector->z = scale * uniform();
}

static void kick(double time) {
    for (Star *a = stars; a < stars + STARS; a++) {
        for (Star *b = a + 1; b < stars + STARS; b++) {
            double x = b->position.x - a->position.x;
            double y = b->position.y - a->position.y;
            double z = b->position.z - a->position.z;
            double square = x * x + y * y + z * z + SOFTENING;
            double pull = time / (square * sqrt(square));
            double on_a = pull * b->mass, on_b = pull * a->mass;
            a->velocity.x += x * on_a;
            a->velocity.y += y * on_a;
            a->velocity.z += z * on_a;
            b->velocity.x -= x * on_b;
            b->velocity.y -= y * on_b;
            b->velocity.z -= z * on_b;
        }
    }
}

static void drift(double time) {
    for (Star *star = stars; star < stars + STARS; star++) {
        star->position.x += time * star->velocity.x;
        star->position.y += time * star->velocity.y;
        star->position.z += time * star->velocity.z;
    }
}

static double energy(void) {
    double total = 0;
    for (const Star *a = stars; a < stars + STARS; a++) {
        const Vector *v = &a->velocity;
        total += a->mass * (v->x * v->x + v->y * v->y + v->z * v->z) / 2;
        for (const Star *b = a + 1; b < stars + STARS; b++) {
            double x = b->position.x - a->position.x;
            double y = b->position.y - a->position.y;
            double z = b->position.z - a->position.z;
            total -= a->mass * b->mass / sqrt(x * x + y * y + z * z + SOFTENING);
        }
    }
    return total;
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    for (Star *star = stars; star < stars + STARS; star++) {
        scatter(&star->position, 1.0);
        scatter(&star->velocity, 0.4);
        star->mass = (1.5 + uniform()) / STARS;
    }
    printf("energy before %.9f\n", energy());
    for (int steps = atoi(argv[1]); steps > 0; steps--) {
        drift(TIME_STEP / 2);
        kick(TIME_STEP);
        drift(TIME_STEP / 2);
    }
    printf("energy after  %.9f\n", energy());
    printf("first star at %.9f %.9f\n", stars[0].position.x, stars[0].position.y);
    return 0;
}
