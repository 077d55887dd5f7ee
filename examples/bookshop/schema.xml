<schema>
  <table name="bookshop_books" class="books">
    <column name="isbn" primarykey="1" />
    <column name="title" nullable="0" />
    <column name="author" nullable="0" />
    <column name="price_cents" datatype="int" nullable="0" />
    <column name="stock" datatype="int" nullable="0" />
  </table>
  <table name="bookshop_orders" class="orders">
    <column name="id" primarykey="1" />
    <column name="customer" nullable="0" />
    <column name="placed_at" datatype="timestamptz" nullable="0" />
    <column name="total_cents" datatype="int" nullable="0" />
    <join class="orderLines" name="lines">
      <column foreigncolumn="order_id">id</column>
    </join>
  </table>
  <table name="bookshop_order_lines" class="orderLines">
    <column name="order_id" primarykey="1" />
    <column name="isbn" primarykey="1" />
    <column name="quantity" datatype="int" nullable="0" />
    <column name="price_cents" datatype="int" nullable="0" />
  </table>
</schema>
