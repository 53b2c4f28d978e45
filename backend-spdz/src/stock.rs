//! Making preprocessing ahead of its run.

use async_trait::async_trait;
use privpy_core::{Demand, Network, Result, Stockpile, Words};
use privpy_kernels::Word;

use crate::Server;

#[async_trait(?Send)]
impl<W: Word> Stockpile for Server<W> {
    fn consumed(&self) -> Demand {
        self.consumed.get()
    }

    fn is_self_made(&self) -> bool {
        self.is_self_made
    }

    async fn produce(&self, net: &Network, amounts: Demand) -> Result<()> {
        self.refuse_retired_key()?;
        self.preprocessing.produce(net, self, amounts).await
    }

    async fn export(&self, net: &Network) -> Result<Words<u64>> {
        self.check(net).await?;
        let stock = self.preprocessing.export()?;
        self.retire_key();
        self.is_exported.set(true);
        Ok(stock)
    }
}
