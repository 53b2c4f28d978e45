"""Twelve queries of TPC-H, with its validation parameters, on frames and in SQL.

A function's parameters name the tables that it reads. It takes pandas' frames as well as secret ones.
"""

from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

import pandas as pd

Frame = Any
Function = Callable[..., Any]

#: The benchmark's definition lists these, so they are public.
RETURN_FLAGS, LINE_STATUSES = pd.CategoricalDtype(["A", "N", "R"]), pd.CategoricalDtype(["F", "O"])
PRIORITIES = pd.CategoricalDtype(["1-URGENT", "2-HIGH", "3-MEDIUM", "4-NOT SPECIFIED", "5-LOW"])


class Query(NamedTuple):
    """Both give the same columns, and the same rows in the same order."""

    function: Function
    sql: str


QUERIES: dict[int, Query] = {}


def _query(number: int, sql: str) -> Callable[[Function], Function]:
    return lambda function: QUERIES.setdefault(number, Query(function, sql)).function


def _with_revenue(lines: Frame) -> Frame:
    return lines.assign(revenue=lines.l_extendedprice * (1 - lines.l_discount))


def _within(days: Any, first: date, months: int) -> Any:
    return days.between(first, (first + pd.DateOffset(months=months)).date(), inclusive="left")


@_query(
    1,
    """
    select l_returnflag, l_linestatus, sum(l_quantity) as sum_qty, sum(l_extendedprice) as sum_base_price,
        sum(l_extendedprice * (1 - l_discount)) as sum_disc_price,
        sum(l_extendedprice * (1 - l_discount) * (1 + l_tax)) as sum_charge, avg(l_quantity) as avg_qty,
        avg(l_extendedprice) as avg_price, avg(l_discount) as avg_disc, count(*) as count_order
    from lineitem
    where l_shipdate <= date '1998-12-01' - interval 90 day
    group by l_returnflag, l_linestatus
    order by l_returnflag, l_linestatus
    """,
)
def pricing_summary(lineitem: Frame) -> Frame:
    """Totals and means of what has been shipped, by its status."""
    lines = _with_revenue(lineitem[lineitem.l_shipdate <= date(1998, 9, 2)])
    lines = lines.astype({"l_returnflag": RETURN_FLAGS, "l_linestatus": LINE_STATUSES})
    lines["charge"] = lines.revenue * (1 + lines.l_tax)
    return lines.groupby(["l_returnflag", "l_linestatus"], as_index=False, observed=True).agg(
        sum_qty=("l_quantity", "sum"),
        sum_base_price=("l_extendedprice", "sum"),
        sum_disc_price=("revenue", "sum"),
        sum_charge=("charge", "sum"),
        avg_qty=("l_quantity", "mean"),
        avg_price=("l_extendedprice", "mean"),
        avg_disc=("l_discount", "mean"),
        count_order=("l_quantity", "size"),
    )


@_query(
    3,
    """
    select l_orderkey, sum(l_extendedprice * (1 - l_discount)) as revenue, o_orderdate, o_shippriority
    from customer, orders, lineitem
    where c_mktsegment = 'BUILDING' and c_custkey = o_custkey and l_orderkey = o_orderkey
        and o_orderdate < date '1995-03-15' and l_shipdate > date '1995-03-15'
    group by l_orderkey, o_orderdate, o_shippriority
    order by revenue desc, o_orderdate
    limit 10
    """,
)
def shipping_priority(customer: Frame, orders: Frame, lineitem: Frame) -> Frame:
    """The ten orders with the most revenue still to ship."""
    day, builders = date(1995, 3, 15), customer[customer.c_mktsegment == "BUILDING"]
    orders = orders[(orders.o_orderdate < day) & orders.o_custkey.isin(builders.c_custkey)]
    lines = _with_revenue(lineitem[lineitem.l_shipdate > day])
    unshipped = lines.groupby("l_orderkey", as_index=False).revenue.sum()
    orders = orders.merge(unshipped, left_on="o_orderkey", right_on="l_orderkey")
    top = orders.sort_values(["revenue", "o_orderdate"], ascending=[False, True]).head(10)
    return top[["l_orderkey", "revenue", "o_orderdate", "o_shippriority"]]


@_query(
    4,
    """
    select o_orderpriority, count(*) as order_count
    from orders
    where o_orderdate >= date '1993-07-01' and o_orderdate < date '1993-07-01' + interval 3 month
        and exists (select * from lineitem where l_orderkey = o_orderkey and l_commitdate < l_receiptdate)
    group by o_orderpriority
    order by o_orderpriority
    """,
)
def order_priority(orders: Frame, lineitem: Frame) -> Frame:
    """How many of a quarter's orders had a late line, by priority."""
    late = lineitem[lineitem.l_commitdate < lineitem.l_receiptdate]
    orders = orders[
        _within(orders.o_orderdate, date(1993, 7, 1), 3) & orders.o_orderkey.isin(late.l_orderkey)
    ]
    counts = orders.groupby(orders.o_orderpriority.astype(PRIORITIES), observed=True).size()
    return counts.reset_index(name="order_count")


@_query(
    5,
    """
    select n_name, sum(l_extendedprice * (1 - l_discount)) as revenue
    from customer, orders, lineitem, supplier, nation, region
    where c_custkey = o_custkey and l_orderkey = o_orderkey and l_suppkey = s_suppkey
        and c_nationkey = s_nationkey and s_nationkey = n_nationkey and n_regionkey = r_regionkey
        and r_name = 'ASIA'
        and o_orderdate >= date '1994-01-01' and o_orderdate < date '1994-01-01' + interval 1 year
    group by n_name
    order by revenue desc
    """,
)
def local_supplier_volume(
    customer: Frame, orders: Frame, lineitem: Frame, supplier: Frame, nation: Frame, region: Frame
) -> Frame:
    """A year's revenue within each nation of Asia."""
    orders = orders[_within(orders.o_orderdate, date(1994, 1, 1), 12)]
    orders = orders.merge(customer, left_on="o_custkey", right_on="c_custkey")
    lines = _with_revenue(lineitem).merge(orders, left_on="l_orderkey", right_on="o_orderkey")
    lines = lines.merge(supplier, left_on="l_suppkey", right_on="s_suppkey")
    local = lines[lines.c_nationkey == lines.s_nationkey].groupby("s_nationkey", as_index=False).revenue.sum()
    asia = nation[nation.n_regionkey.isin(region[region.r_name == "ASIA"].r_regionkey)]
    # There are no more groups than nations, so this only lowers the capacity.
    asia = asia.merge(local.head(25), left_on="n_nationkey", right_on="s_nationkey")
    return asia.sort_values("revenue", ascending=False)[["n_name", "revenue"]]


@_query(
    6,
    """
    select sum(l_extendedprice * l_discount) as revenue
    from lineitem
    where l_shipdate >= date '1994-01-01' and l_shipdate < date '1994-01-01' + interval 1 year
        and l_discount between 0.06 - 0.01 and 0.06 + 0.01 and l_quantity < 24
    """,
)
def revenue_change(lineitem: Frame) -> Any:
    """What a year's small discounts cost."""
    is_small = lineitem.l_discount.between(0.05, 0.07) & (lineitem.l_quantity < 24)
    lines = lineitem[_within(lineitem.l_shipdate, date(1994, 1, 1), 12) & is_small]
    return (lines.l_extendedprice * lines.l_discount).sum()


@_query(
    7,
    """
    select n1.n_name as supp_nation, n2.n_name as cust_nation, extract(year from l_shipdate) as l_year,
        sum(l_extendedprice * (1 - l_discount)) as revenue
    from supplier, lineitem, orders, customer, nation n1, nation n2
    where s_suppkey = l_suppkey and o_orderkey = l_orderkey and c_custkey = o_custkey
        and s_nationkey = n1.n_nationkey and c_nationkey = n2.n_nationkey
        and (n1.n_name = 'FRANCE' and n2.n_name = 'GERMANY' or n1.n_name = 'GERMANY' and n2.n_name = 'FRANCE')
        and l_shipdate between date '1995-01-01' and date '1996-12-31'
    group by supp_nation, cust_nation, l_year
    order by supp_nation, cust_nation, l_year
    """,
)
def volume_shipping(supplier: Frame, lineitem: Frame, orders: Frame, customer: Frame, nation: Frame) -> Frame:
    """The trade between two nations, by direction and year."""
    pair = nation[nation.n_name.isin(names := ["FRANCE", "GERMANY"])]
    pair = pair.astype({"n_name": pd.CategoricalDtype(names)})
    supplier = supplier.merge(pair, left_on="s_nationkey", right_on="n_nationkey")
    customer = customer.merge(pair, left_on="c_nationkey", right_on="n_nationkey")
    orders = orders.merge(customer, left_on="o_custkey", right_on="c_custkey")
    lines = _with_revenue(lineitem[_within(lineitem.l_shipdate, date(1995, 1, 1), 24)])
    lines["l_year"] = lines.l_shipdate.dt.year.astype(pd.CategoricalDtype([1995, 1996]))
    lines = lines.merge(supplier, left_on="l_suppkey", right_on="s_suppkey")
    lines = lines.merge(orders, left_on="l_orderkey", right_on="o_orderkey")
    lines = lines.rename(columns={"n_name_x": "supp_nation", "n_name_y": "cust_nation"})
    abroad = lines[lines.supp_nation != lines.cust_nation]
    return abroad.groupby(
        ["supp_nation", "cust_nation", "l_year"], as_index=False, observed=True
    ).revenue.sum()


@_query(
    10,
    """
    select c_custkey, c_name, sum(l_extendedprice * (1 - l_discount)) as revenue, c_acctbal, n_name,
        c_address, c_phone, c_comment
    from customer, orders, lineitem, nation
    where c_custkey = o_custkey and l_orderkey = o_orderkey and c_nationkey = n_nationkey
        and o_orderdate >= date '1993-10-01' and o_orderdate < date '1993-10-01' + interval 3 month
        and l_returnflag = 'R'
    group by c_custkey, c_name, c_acctbal, c_phone, n_name, c_address, c_comment
    order by revenue desc
    limit 20
    """,
)
def returned_items(customer: Frame, orders: Frame, lineitem: Frame, nation: Frame) -> Frame:
    """The twenty customers who returned the most of a quarter's orders."""
    orders = orders[_within(orders.o_orderdate, date(1993, 10, 1), 3)]
    lines = _with_revenue(lineitem[lineitem.l_returnflag == "R"])
    lines = lines.merge(orders, left_on="l_orderkey", right_on="o_orderkey")
    top = lines.groupby("o_custkey", as_index=False).revenue.sum().nlargest(20, "revenue")
    top = top.merge(customer, left_on="o_custkey", right_on="c_custkey")
    top = top.merge(nation, left_on="c_nationkey", right_on="n_nationkey")
    return top[["c_custkey", "c_name", "revenue", "c_acctbal", "n_name", "c_address", "c_phone", "c_comment"]]


@_query(
    12,
    """
    select l_shipmode,
        count(*) filter (o_orderpriority = '1-URGENT' or o_orderpriority = '2-HIGH') as high_line_count,
        count(*) filter (o_orderpriority <> '1-URGENT' and o_orderpriority <> '2-HIGH') as low_line_count
    from orders, lineitem
    where o_orderkey = l_orderkey and l_shipmode in ('MAIL', 'SHIP')
        and l_commitdate < l_receiptdate and l_shipdate < l_commitdate
        and l_receiptdate >= date '1994-01-01' and l_receiptdate < date '1994-01-01' + interval 1 year
    group by l_shipmode
    order by l_shipmode
    """,
)
def shipping_modes(orders: Frame, lineitem: Frame) -> Frame:
    """How many lines came late by two modes, though they were shipped in time."""
    is_late = lineitem.l_commitdate.between(lineitem.l_shipdate, lineitem.l_receiptdate, inclusive="neither")
    lines = lineitem[is_late & _within(lineitem.l_receiptdate, date(1994, 1, 1), 12)]
    # Any other mode becomes a null, which is in no group.
    lines = lines.astype({"l_shipmode": pd.CategoricalDtype(["MAIL", "SHIP"])})
    orders = orders.assign(is_high=orders.o_orderpriority.isin(["1-URGENT", "2-HIGH"]))
    lines = lines.merge(orders, left_on="l_orderkey", right_on="o_orderkey")
    by_mode = lines.assign(is_low=~lines.is_high).groupby("l_shipmode", as_index=False, observed=True)
    return by_mode.agg(high_line_count=("is_high", "sum"), low_line_count=("is_low", "sum"))


@_query(
    14,
    """
    select 100 * sum(case when p_type like 'PROMO%' then l_extendedprice * (1 - l_discount) else 0 end)
        / sum(l_extendedprice * (1 - l_discount)) as promo_revenue
    from lineitem, part
    where l_partkey = p_partkey
        and l_shipdate >= date '1995-09-01' and l_shipdate < date '1995-09-01' + interval 1 month
    """,
)
def promotion_effect(lineitem: Frame, part: Frame) -> Any:
    """The percentage of a month's revenue that came from promoted parts."""
    part = part.assign(is_promoted=part.p_type.str.startswith("PROMO"))
    lines = _with_revenue(lineitem[_within(lineitem.l_shipdate, date(1995, 9, 1), 1)])
    lines = lines.merge(part, left_on="l_partkey", right_on="p_partkey")
    return 100 * lines[lines.is_promoted].revenue.sum() / lines.revenue.sum()


@_query(
    15,
    """
    with revenue as (
        select l_suppkey as supplier_no, sum(l_extendedprice * (1 - l_discount)) as total_revenue
        from lineitem
        where l_shipdate >= date '1996-01-01' and l_shipdate < date '1996-01-01' + interval 3 month
        group by l_suppkey
    )
    select s_suppkey, s_name, s_address, s_phone, total_revenue
    from supplier, revenue
    where s_suppkey = supplier_no and total_revenue = (select max(total_revenue) from revenue)
    order by s_suppkey
    """,
)
def top_supplier(supplier: Frame, lineitem: Frame) -> Frame:
    """The suppliers with the most revenue in a quarter."""
    lines = _with_revenue(lineitem[_within(lineitem.l_shipdate, date(1996, 1, 1), 3)])
    totals = lines.groupby("l_suppkey", as_index=False).agg(total_revenue=("revenue", "sum"))
    supplier = supplier.merge(totals, left_on="s_suppkey", right_on="l_suppkey")
    top = supplier[supplier.total_revenue == supplier.total_revenue.max()].sort_values("s_suppkey")
    return top[["s_suppkey", "s_name", "s_address", "s_phone", "total_revenue"]]


@_query(
    18,
    """
    select c_name, c_custkey, o_orderkey, o_orderdate, o_totalprice, sum(l_quantity) as quantity
    from customer, orders, lineitem
    where o_orderkey in (select l_orderkey from lineitem group by l_orderkey having sum(l_quantity) > 300)
        and c_custkey = o_custkey and o_orderkey = l_orderkey
    group by c_name, c_custkey, o_orderkey, o_orderdate, o_totalprice
    order by o_totalprice desc, o_orderdate
    limit 100
    """,
)
def large_volume_customers(customer: Frame, orders: Frame, lineitem: Frame) -> Frame:
    """The hundred dearest orders of more than 300 items."""
    totals = lineitem.groupby("l_orderkey", as_index=False).agg(quantity=("l_quantity", "sum"))
    orders = orders.merge(totals, left_on="o_orderkey", right_on="l_orderkey")
    top = orders[orders.quantity > 300].sort_values(["o_totalprice", "o_orderdate"], ascending=[False, True])
    top = top.head(100).merge(customer, left_on="o_custkey", right_on="c_custkey")
    return top[["c_name", "c_custkey", "o_orderkey", "o_orderdate", "o_totalprice", "quantity"]]


@_query(
    19,
    """
    select sum(l_extendedprice * (1 - l_discount)) as revenue
    from lineitem, part
    where p_partkey = l_partkey and l_shipmode in ('AIR', 'AIR REG') and l_shipinstruct = 'DELIVER IN PERSON'
        and (
            p_brand = 'Brand#12' and p_container in ('SM CASE', 'SM BOX', 'SM PACK', 'SM PKG')
                and l_quantity between 1 and 1 + 10 and p_size between 1 and 5
            or p_brand = 'Brand#23' and p_container in ('MED BAG', 'MED BOX', 'MED PKG', 'MED PACK')
                and l_quantity between 10 and 10 + 10 and p_size between 1 and 10
            or p_brand = 'Brand#34' and p_container in ('LG CASE', 'LG BOX', 'LG PACK', 'LG PKG')
                and l_quantity between 20 and 20 + 10 and p_size between 1 and 15
        )
    """,
)
def discounted_revenue(lineitem: Frame, part: Frame) -> Any:
    """The revenue from three kinds of part that went by air and were delivered in person."""
    least = 0
    for brand, containers, size, quantity in (
        ("Brand#12", ["SM CASE", "SM BOX", "SM PACK", "SM PKG"], 5, 1),
        ("Brand#23", ["MED BAG", "MED BOX", "MED PKG", "MED PACK"], 10, 10),
        ("Brand#34", ["LG CASE", "LG BOX", "LG PACK", "LG PKG"], 15, 20),
    ):
        fits = (part.p_brand == brand) & part.p_container.isin(containers) & part.p_size.between(1, size)
        least = least + fits * quantity
    by_air = lineitem.l_shipmode.isin(["AIR", "AIR REG"]) & (lineitem.l_shipinstruct == "DELIVER IN PERSON")
    part = part.assign(least=least)[least > 0]
    lines = _with_revenue(lineitem[by_air]).merge(part, left_on="l_partkey", right_on="p_partkey")
    return lines[lines.l_quantity.between(lines.least, lines.least + 10)].revenue.sum()
