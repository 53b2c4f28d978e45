//! The engine in a real session, registered from outside the runtime.

use std::sync::Arc;

use privpy_core::{Plain, Result, Values};
use privpy_ops::{Binary, Op, Unary};
use privpy_runtime::{Config, Session, register};
use privpy_scalar_engine::Scalar;

#[test]
fn a_product_a_comparison_and_a_sigmoid() -> Result<()> {
    register(Arc::new(Scalar))?;
    let mut session = Session::open(Config::parse("backend = 'scalar'")?)?;
    let (xs, ys) = ([1.5, -2.0], [0.25, 3.0]);
    let x = session.share(&Plain::new(vec![2], Values::Real(xs.into()))?)?;
    let y = session.share(&Plain::new(vec![2], Values::Real(ys.into()))?)?;

    let product = session.execute(&Op::Binary(Binary::Multiply), &[&x, &y])?;
    let is_less = session.execute(&Op::Binary(Binary::Less), &[&x, &y])?;
    let sigmoid = session.execute(&Op::Unary(Unary::Sigmoid), &[&x])?;

    assert_eq!(session.declassify(&product)?.values().to_reals(), [0.375, -6.0]);
    assert_eq!(session.declassify(&is_less)?.values().to_reals(), [0.0, 1.0]);
    let revealed = session.reveal(&sigmoid, &[], None)?.expect("a local session plays the receiver");
    for (got, x) in revealed.values().to_reals().into_iter().zip(xs) {
        assert!((got - 1.0 / (1.0 + (-x).exp())).abs() < 1e-7, "sigmoid({x}) is {got}");
    }
    session.close()
}
